"""Dense linear algebra with one interface for fractions and for floating point.

The packages above write each algorithm once on top of it. Rank decisions are exact in one mode, and
in the other go by singular values and are recorded.
"""

import functools
import math
import operator
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from polycore._base import exact_matrix
from polycore._base.dense import identity, norm, sorted_spectrum, zeros
from polycore._base.errors import ConvergenceError, SingularEquationError, warn_accuracy
from polycore._base.exact import (
    are_integers,
    exact_array,
    from_fmpq_mat,
    is_exact_call,
    to_fmpq_mat,
)
from polycore._base.inputs import as_tolerance, result_dtype
from polycore._base.messages import Cause, failure
from polycore._base.rank import RankDecisions, decide_rank, warn_if_thin
from polycore._base.scaling import equilibrated
from polycore._base.signature import Signature
from polycore._base.tolerances import (
    CHAIN_LOSS,
    DEFAULT_TOLERANCE,
    ENTRY_ACCURACY,
    HALF_PRECISION,
    LOOSEST_TOLERANCE,
    SINGLE_TOLERANCE,
    STAIR_GROWTH,
    STEP_LOSS,
)
from polycore._base.typing import Array, Seed

_Result = TypeVar("_Result")


class RankFactors(NamedTuple):
    """A matrix as ``left @ right``, both of full rank, with their pseudo-inverses."""

    left: Array
    right: Array
    left_inverse: Array
    right_inverse: Array

    @property
    def rank(self) -> int:
        return len(self.right)

    @property
    def inverse(self) -> Array:
        """The Moore-Penrose inverse of the matrix."""
        return self.right_inverse @ self.left_inverse


class Algebra:
    """The arithmetic of one computation: exact, or double precision with a rank tolerance.

    Where a method takes a `scale`, that is the size of the data of which the matrix is a part. By
    default it is the size of the matrix itself.

    Attributes
    ----------
    single
        Whether results are rounded to single precision, in which all the data came.
    given_tol
        The tolerance that the user or the precision of the data asks for. If it is None, each
        kernel takes its own default.
    tol
        The tolerance of the decisions that are made here.
    record
        The rank decisions so far, one entry for each matrix or kernel.
    close_calls
        Relative changes of the coefficients, near `tol`, at which some decision would change.
    """

    __slots__ = (
        "_is_widened_default",
        "close_calls",
        "exact",
        "given_tol",
        "record",
        "single",
        "tol",
    )

    def __init__(self, exact: bool, tol: float | None = None, single: bool = False) -> None:
        self.exact = exact
        self.single = single
        default = SINGLE_TOLERANCE if single else None
        self.given_tol = default if tol is None else as_tolerance(tol)
        self.tol = DEFAULT_TOLERANCE if self.given_tol is None else self.given_tol
        self.record: list[RankDecisions] = []
        self.close_calls: list[float] = []
        self._is_widened_default = False

    @staticmethod
    def of(
        signature: Signature, values: Sequence[Any], tol: float | None = None
    ) -> tuple["Algebra", list[Array]]:
        """Check the arguments of a public function."""
        if exact := signature.exact(*values):
            return Algebra(True, tol), exact
        return Algebra.floating(signature, values, tol)

    @staticmethod
    def floating(
        signature: Signature, values: Sequence[Any], tol: float | None = None
    ) -> tuple["Algebra", list[Array]]:
        """Check them, and give matrices in double precision that are all real or all complex."""
        operands = signature.operands(values)
        dtype = result_dtype(*(operand.dtype for operand in operands))
        double = np.promote_types(dtype, float)
        matrices = [matrix.astype(double, copy=False) for matrix in signature.floating(*operands)]
        return Algebra(False, tol, dtype != double), matrices

    def trial(self, tol: float | None = None) -> "Algebra":
        """Return one for a step whose decisions may not count, at this or another tolerance."""
        other = Algebra(self.exact)
        other.given_tol = other.tol = self.tol if tol is None else tol
        return other

    def widened(self) -> "Algebra":
        """Return a trial for matrices computed from the data, which have larger errors."""
        return self.trial(min(STEP_LOSS * self.tol, LOOSEST_TOLERANCE))

    def for_computed(self, error: float) -> "Algebra":
        """Return one for matrices with this relative error. Its rank decisions count as ours."""
        other = self.trial(max(self.tol, error))
        other.record, other._is_widened_default = self.record, self.takes_entries
        return other

    def adopt(self, trial: "Algebra") -> None:
        """Let the decisions of a trial count."""
        self.record += trial.record
        self.close_calls += trial.close_calls

    def note_close_call(self, change: float) -> None:
        self.close_calls.append(change)

    @property
    def takes_entries(self) -> bool:
        """Whether results are to hold for the floats as given, and not to within a user's `tol`."""
        is_default = self.given_tol == (SINGLE_TOLERANCE if self.single else None)
        return not self.exact and (is_default or self._is_widened_default)

    @property
    def entry_accuracy(self) -> float:
        """The relative error that each entry of the data may have."""
        return ENTRY_ACCURACY if self.given_tol is None else self.given_tol

    @property
    def decisions(self) -> RankDecisions:
        """All of the record, pooled."""
        return functools.reduce(operator.or_, self.record, RankDecisions())

    def array(self, values: Any) -> Array:
        return exact_array(values) if self.exact else np.asarray(values) * 1.0

    def zeros(self, *shape: int) -> Array:
        return zeros(shape, object if self.exact else float)

    def eye(self, order: int) -> Array:
        return identity(order, self.exact)

    def random(self, rng: np.random.Generator, *shape: int) -> Array:
        """Return a generic matrix: small integers, or Gaussian."""
        return self.array(rng.integers(-9, 10, shape) if self.exact else rng.standard_normal(shape))

    def product(self, *matrices: Array) -> Array:
        if self.exact:
            return from_fmpq_mat(functools.reduce(operator.mul, map(to_fmpq_mat, matrices)))
        return functools.reduce(operator.matmul, matrices)

    def solve(self, a: Array, b: Array) -> Array:
        """Return ``inv(A) B``."""
        try:
            if self.exact:
                return from_fmpq_mat(to_fmpq_mat(a).solve(to_fmpq_mat(b))) if b.size else b
            return np.linalg.solve(a, b)
        except (ZeroDivisionError, np.linalg.LinAlgError):
            raise SingularEquationError("a matrix that has to be inverted is singular") from None

    def divide(self, b: Array, a: Array) -> Array:
        """Return ``B inv(A)``."""
        return self.solve(a.T, b.T).T

    def inverse(self, a: Array) -> Array:
        return self.solve(a, self.eye(len(a)))

    def count(self, singular_values: Array, scale: float | None = None, slack: float = 1) -> int:
        """Return how many of the values count as nonzero, and record the decision."""
        scale = singular_values.max(initial=0) if scale is None else scale
        rank, decided = decide_rank(singular_values, self.tol * slack, scale)
        self.record.append(decided)
        return rank

    def rank(self, a: Array, scale: float | None = None) -> int:
        if self.exact:
            return int(to_fmpq_mat(a).rank())
        return self.count(np.linalg.svd(a, compute_uv=False), scale)

    def is_nonsingular(self, a: Array) -> bool:
        """Judge a square matrix whose rows and columns may each have units of their own."""
        return self.rank(a if self.exact else equilibrated(a)) == len(a)

    def split(self, a: Array, scale: float | None = None, slack: float = 1) -> tuple[Array, Array]:
        """Return V1 and V2, where V2 spans the kernel and [V1 V2] is nonsingular, or unitary."""
        if self.exact:
            matrix = to_fmpq_mat(a)
            pivots = exact_matrix.echelon(matrix)[1]
            return self.eye(a.shape[1])[:, pivots], from_fmpq_mat(exact_matrix.null_space(matrix))
        _, values, vh = np.linalg.svd(a, full_matrices=len(a) < a.shape[1])
        rank = self.count(values, scale, slack)
        return vh[:rank].conj().T, vh[rank:].conj().T

    def split_rows(
        self, a: Array, scale: float | None = None, slack: float = 1
    ) -> tuple[Array, Array]:
        """Return U1 and U2, where the rows of U2 span the left kernel."""
        kept, kernel = self.split(a.T, scale, slack)
        return kept.T, kernel.T

    def kernel(self, a: Array, scale: float | None = None) -> Array:
        return self.split(a, scale)[1]

    def image(self, a: Array, scale: float | None = None) -> Array:
        """Return a basis of the range: columns of A, or an orthonormal one."""
        if self.exact:
            return a[:, exact_matrix.echelon(to_fmpq_mat(a))[1]]
        return self.split(a.conj().T, scale)[0]

    def complement(self, basis: Array) -> Array:
        """Return a basis of the orthogonal complement of independent columns."""
        if self.exact:
            return self.kernel(basis.T)
        return np.linalg.qr(basis, mode="complete").Q[:, basis.shape[1] :]

    def _truncated_svd(self, a: Array, scale: float | None) -> tuple[Array, Array, Array]:
        u, values, vh = np.linalg.svd(a, full_matrices=False)
        rank = self.count(values, scale)
        return u[:, :rank], values[:rank], vh[:rank]

    def rank_factors(self, a: Array, scale: float | None = None) -> RankFactors:
        if not self.exact:
            u, values, vh = self._truncated_svd(a, scale)
            return RankFactors(u * values, vh, (u / values).conj().T, vh.conj().T)
        return RankFactors(*map(from_fmpq_mat, exact_matrix.rank_factors(to_fmpq_mat(a))))

    def pseudo_inverse(self, a: Array, scale: float | None = None) -> Array:
        if self.exact:
            _, _, left_inverse, right_inverse = exact_matrix.rank_factors(to_fmpq_mat(a))
            return from_fmpq_mat(right_inverse * left_inverse)
        u, values, vh = self._truncated_svd(a, scale)
        return (vh.conj().T / values) @ u.conj().T

    def fit(self, a: Array, b: Array) -> Array | None:
        """Return the X of least norm with ``A X = B``, or None if there is none."""
        x = self.product(self.pseudo_inverse(a), b)
        return x if self.vanishes(self.product(a, x) - b, norm(b)) else None

    def vanishes(self, residual: Array, scale: float) -> bool:
        """Say whether the residual of an identity between terms of size `scale` is negligible."""
        if self.exact:
            return not np.count_nonzero(residual)
        return norm(residual) <= max(HALF_PRECISION, self.widened().tol) * scale

    def verify(self, claim: str, *terms: Sequence[Array]) -> None:
        """Raise unless the products of the factors in each term add up to zero."""
        scale = sum(math.prod(map(norm, factors)) for factors in terms)
        total = functools.reduce(operator.add, (self.product(*factors) for factors in terms))
        if not self.vanishes(total, scale):
            raise ConvergenceError(
                f"the result does not satisfy {claim}: the problem is too ill conditioned for "
                "floating point; try exact mode"
            )

    def eigenvalues(self, a: Array) -> Array:
        """Return them sorted, in floating point."""
        if self.exact:
            return exact_matrix.roots(to_fmpq_mat(a).charpoly())
        return sorted_spectrum(np.linalg.eigvals(a))

    def result(self, array: Array) -> Array:
        """Return a result as fractions, or in the precision of the data. Raise if it overflows."""
        if self.exact and array.dtype.kind not in "fc":
            return exact_array(array)
        if self.single:
            with np.errstate(over="ignore"):
                array = array.astype(np.complex64 if array.dtype.kind == "c" else np.float32)
        if not np.isfinite(array).all():
            raise failure(Cause.OVERFLOW)
        return array

    def warn(self, subject: str) -> None:
        """Warn if a value that any decision kept is close to one that any dropped."""
        if self.close_calls:
            self._warn_of_close_call(subject)
        elif self.record:
            warn_if_thin(self.decisions, subject)

    def warn_of_thinnest(self, subject: str) -> None:
        """Warn if a single decision was a close call. Polynomial matrices are judged so."""
        if self.close_calls:
            self._warn_of_close_call(subject)
        elif self.record:
            warn_if_thin(min(self.record, key=lambda decisions: decisions.gap), subject)

    def _warn_of_close_call(self, subject: str) -> None:
        warn_accuracy(
            f"{subject} rests on a thin rank decision: a relative change of "
            f"{min(self.close_calls):.1e} in the coefficients would make more of them cancel; set "
            "tol to the relative accuracy of the data, or use exact mode"
        )


def converged(result: _Result | None) -> _Result:
    """Return what a kernel gave, or raise if it gave up."""
    if result is None:
        raise ConvergenceError("an eigenvalue or singular value iteration did not converge")
    return result


def stair_slack(stairs: int) -> float:
    """Return by how much to widen a tolerance after so many deflations, as their errors grow."""
    return min(STAIR_GROWTH**stairs, CHAIN_LOSS)


def generator(rng: Seed) -> np.random.Generator:
    """Return the generator for an ``rng`` argument. None gives the same numbers every time."""
    return np.random.default_rng(0 if rng is None else rng)


def exact_operands(signature: Signature, values: Sequence[Any]) -> list[Array]:
    """Return the arguments of a function that has no meaning in floating point."""
    matrices = []
    for value, name, axes in zip(values, signature.names, signature.axes, strict=True):
        alone = Signature(**{name: axes})
        exact = alone.exact(value)
        if exact is None:
            (floats,) = alone.floating(value)
            if not is_exact_call([value, exact_array(0)], [name, ""]) and not are_integers(
                alone.operands([value])[0]
            ):
                raise TypeError(
                    f"{name} must be exact or hold integers, since rounding changes the answer; "
                    "exact_array, like to_exact(), reads each float as its shortest decimal"
                )
            exact = [exact_array(value).reshape(floats.shape)]
        matrices += exact
    signature.layout([matrix.shape for matrix in matrices], batched=False)
    return matrices
