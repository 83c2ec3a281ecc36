"""Dense linear algebra with one interface for fractions and for floating point.

The packages above write each algorithm once on top of it. Rank decisions are exact in one mode, and
in the other go by singular values and are recorded.
"""

import functools
import math
import operator
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from polycore._errors import ConvergenceError, SingularEquationError
from polycore._exact import exact_array, from_fmpq_mat, to_fmpq_mat
from polycore._inputs import Array, as_tolerance
from polycore._signature import Signature
from polycore.linalg import _rational
from polycore.linalg._data import Data, floating_data, sorted_spectrum
from polycore.linalg._rank import RankDecisions, decide_rank, warn_if_thin

# Well above rounding, since the data is often the result of a few products.
DEFAULT_TOLERANCE = 1e-12


class Algebra:
    """The arithmetic of one computation: exact, or double precision with a rank tolerance.

    Where a method takes a `scale`, that is the size of the data of which the matrix is a part. By
    default it is the size of the matrix itself.
    """

    def __init__(self, exact: bool, tol: Any = None, single: bool = False) -> None:
        self.exact = exact
        self.single = single
        self.given_tol = Data([], single).tolerance(tol)
        self.tol = DEFAULT_TOLERANCE if self.given_tol is None else self.given_tol
        self.decisions = RankDecisions()

    @staticmethod
    def of(
        signature: Signature, values: Sequence[Any], tol: Any = None
    ) -> tuple["Algebra", list[Array]]:
        """Check the arguments of a public function."""
        if exact := signature.exact(*values):
            return Algebra(True, as_tolerance(tol)), exact
        matrices, single = floating_data(signature, values)
        return Algebra(False, tol, single), matrices

    def array(self, values: Any) -> Array:
        return exact_array(values) if self.exact else np.asarray(values) * 1.0

    def zeros(self, *shape: int) -> Array:
        return np.full(shape, Fraction(0)) if self.exact else np.zeros(shape)

    def eye(self, order: int) -> Array:
        return self.array(np.eye(order, dtype=int))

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
        self.decisions |= decided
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
            pivots = _rational.echelon(matrix)[1]
            return self.eye(a.shape[1])[:, pivots], from_fmpq_mat(_rational.null_space(matrix))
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
            return a[:, _rational.echelon(to_fmpq_mat(a))[1]]
        return self.split(a.conj().T, scale)[0]

    def complement(self, basis: Array) -> Array:
        """Return a basis of the orthogonal complement of independent columns."""
        if self.exact:
            return self.kernel(basis.T)
        return np.linalg.qr(basis, mode="complete").Q[:, basis.shape[1] :]

    def pseudo_inverse(self, a: Array, scale: float | None = None) -> Array:
        if self.exact:
            left, right = self.image(a), self.image(a.T)
            return self.product(right, self.solve(self.product(left.T, a, right), left.T))
        u, values, vh = np.linalg.svd(a, full_matrices=False)
        rank = self.count(values, scale)
        return (vh[:rank].conj().T / values[:rank]) @ u[:, :rank].conj().T

    def fit(self, a: Array, b: Array) -> Array | None:
        """Return the X of least norm with ``A X = B``, or None if there is none."""
        x = self.product(self.pseudo_inverse(a), b)
        return x if self.vanishes(self.product(a, x) - b, norm(b)) else None

    def vanishes(self, residual: Array, scale: float) -> bool:
        """Say whether the residual of an identity between terms of size `scale` is negligible."""
        if self.exact:
            return not np.count_nonzero(residual)
        return norm(residual) <= min(max(1e-8, 1e2 * self.tol), 1e-2) * scale

    def verify(self, identity: str, *terms: Sequence[Array]) -> None:
        """Raise unless the products of the factors in each term add up to zero."""
        scale = sum(math.prod(map(norm, factors)) for factors in terms)
        total = functools.reduce(operator.add, (self.product(*factors) for factors in terms))
        if not self.vanishes(total, scale):
            raise ConvergenceError(
                f"the result does not satisfy {identity}: the problem is too ill conditioned for "
                "floating point; try exact mode"
            )

    def eigenvalues(self, a: Array) -> Array:
        """Return them sorted, in floating point."""
        if self.exact:
            return _rational.roots(to_fmpq_mat(a).charpoly())
        return sorted_spectrum(np.linalg.eigvals(a))

    def result(self, array: Array) -> Array:
        """Return a result as fractions, or in the precision of the data."""
        if self.exact and array.dtype.kind not in "fc":
            return exact_array(array)
        return Data([], self.single).result(array)

    def warn(self, subject: str) -> None:
        """Warn if any decision was a close call."""
        warn_if_thin(self.decisions, subject)


def norm(a: Array) -> float:
    """Return the Frobenius norm. For fractions, whose size decides nothing, return one."""
    if a.dtype == object:
        return 1.0
    largest = float(np.abs(a).max(initial=0))
    return largest * float(np.linalg.norm(a / largest)) if 0 < largest < math.inf else largest


def condition(a: Array) -> float:
    """Return the condition number in the 2-norm, or infinity."""
    try:
        values = np.linalg.svd(a.astype(float) if a.dtype == object else a, compute_uv=False)
    except OverflowError:
        return math.inf
    return 1.0 if not a.size else float(values[0]) / float(values[-1]) if values[-1] else math.inf


def equilibrated(a: Array) -> Array:
    """Scale the columns and then the rows to a largest entry of one."""
    for axis in (0, 1):
        sizes = np.abs(a).max(axis=axis, keepdims=True, initial=0)
        a = a / np.where(sizes > 0, sizes, 1)
    return a


def block_diagonal(*blocks: Array) -> Array:
    dtype = np.result_type(*blocks)
    rows, cols = np.cumsum([(0, 0), *(block.shape for block in blocks)], axis=0).T
    matrix = np.full((rows[-1], cols[-1]), Fraction(0) if dtype.kind == "O" else 0, dtype)
    for k, block in enumerate(blocks):
        matrix[rows[k] : rows[k + 1], cols[k] : cols[k + 1]] = block
    return matrix


def generator(rng: Any) -> np.random.Generator:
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
            if (floats != floats.real.round()).any():
                raise TypeError(
                    f"{name} must be exact or hold integers, since rounding changes the answer; "
                    "exact_array, like to_exact(), reads each float as its shortest decimal"
                )
            exact = [exact_array(value).reshape(floats.shape)]
        matrices += exact
    signature.layout([matrix.shape for matrix in matrices], batched=False)
    return matrices
