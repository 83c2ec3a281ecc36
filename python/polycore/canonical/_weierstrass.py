"""Regular pencils, and their separation into a finite and an infinite part."""

from dataclasses import dataclass, replace

import numpy as np

from polycore._base.algebra import Algebra
from polycore._base.dense import condition, norm
from polycore._base.errors import SingularEquationError, warn_accuracy
from polycore._base.scaling import descriptor_scales, equilibrated
from polycore._base.signature import Signature
from polycore._base.tolerances import ILL_CONDITIONED
from polycore._base.typing import Array, MatrixLike
from polycore.equations import solve_coupled_sylvester
from polycore.linalg import KroneckerStructure, RankDecisions, kronecker_structure, pencil_staircase

PENCIL = Signature(e="nn", a="nn")


@dataclass(frozen=True, eq=False)
class WeierstrassForm:
    """``P (s E - A) Q = diag(s I - J, s N - I)``, with N nilpotent.

    Attributes
    ----------
    j, n : ndarray
        They are unique up to similarity, and are not brought to Jordan form.
    p, q : ndarray
        Nonsingular.
    infinite_blocks : list of int
        The orders of the Jordan blocks of N, ascending.
    condition : float
        The greater condition number of P and Q, for the pencil with E and A balanced and of unit
        norm. Rounding errors in the form are this much larger than those in the data.
    decisions : RankDecisions
        How close the rank decisions were.
    """

    __module__ = "polycore.canonical"

    j: Array
    n: Array
    p: Array
    q: Array
    infinite_blocks: list[int]
    condition: float
    decisions: RankDecisions

    @property
    def index(self) -> int:
        """The least k with ``N^k = 0``, which is 0 if E is nonsingular."""
        return max(self.infinite_blocks, default=0)


def _scales(e: Array, a: Array) -> tuple[Array, Array]:
    rows, cols = descriptor_scales(e, a)
    return rows[:, None], cols


def _structure(
    signature: Signature, e: MatrixLike, a: MatrixLike, tol: float | None
) -> KroneckerStructure:
    algebra, (e, a) = Algebra.of(signature, [e, a], tol)
    if not algebra.exact:
        rows, cols = _scales(e, a)
        e, a = rows * e * cols, rows * a * cols
    return kronecker_structure(e, a, tol=algebra.given_tol)


def require_regular(structure: KroneckerStructure, order: int) -> None:
    if not structure.is_regular:
        raise SingularEquationError(
            "the pencil s e - a is singular: its determinant is identically zero (normal rank "
            f"{structure.normal_rank}, order {order}); see kronecker_form and "
            "linalg.kronecker_structure"
        )


def is_regular(e: MatrixLike, a: MatrixLike, *, tol: float | None = None) -> bool:
    """Say whether ``s E - A`` is square, with a determinant that is not identically zero.

    Here and in the other functions of a pencil, `tol` is as in `linalg.kronecker_structure`.
    """
    return _structure(Signature(e="mn", a="mn"), e, a, tol).is_regular


def pencil_index(e: MatrixLike, a: MatrixLike, *, tol: float | None = None) -> int:
    """Return the order of the largest infinite Jordan block of a regular pencil, or 0.

    Examples
    --------
    >>> pc.canonical.pencil_index([[0, 1], [0, 0]], np.eye(2))
    2
    """
    structure = _structure(PENCIL, e, a, tol)
    require_regular(structure, structure.normal_rank + len(structure.right_indices))
    return max(structure.infinite_blocks, default=0)


def weierstrass_form(e: MatrixLike, a: MatrixLike, *, tol: float | None = None) -> WeierstrassForm:
    """Separate the finite eigenvalues of a regular pencil ``s E - A`` from the infinite ones.

    Floating point reduces to staircase form, and removes the coupling between its two blocks with
    a coupled Sylvester equation. The size of a computed eigenvalue never decides what is infinite.

    Raises
    ------
    SingularEquationError
        If the pencil is singular.

    Examples
    --------
    >>> form = pc.canonical.weierstrass_form([[1, 1], [1, 1]], [[-1, -1], [-1, -2]])
    >>> form.j.round(12), form.index
    (array([[-1.]]), 1)
    """
    algebra, (e, a) = Algebra.of(PENCIL, [e, a], tol)
    form = decouple(e, a, algebra)
    j, n, p, q = map(algebra.result, (form.j, form.n, form.p, form.q))
    return replace(form, j=j, n=n, p=p, q=q)


def decouple(e: Array, a: Array, algebra: Algebra) -> WeierstrassForm:
    if algebra.exact:
        return _decouple_exactly(e, a, algebra)
    rows, cols = _scales(e, a)
    form = pencil_staircase(rows * e * cols, rows * a * cols, tol=algebra.given_tol)
    require_regular(form.structure, len(a))
    e_size, a_size = norm(form.e) or 1.0, norm(form.a) or 1.0
    e, a = form.e / e_size, form.a / a_size
    order = len(form.structure.finite_eigenvalues)
    slow, fast = slice(order), slice(order, None)
    right, left = solve_coupled_sylvester(
        a[slow, slow], a[fast, fast], -a[slow, fast], e[slow, slow], e[fast, fast], -e[slow, fast]
    )
    p, q = form.q.conj().T.copy(), form.z.copy()
    p[slow] = np.linalg.solve(e[slow, slow], p[slow] - left @ p[fast])
    p[fast] = np.linalg.solve(a[fast, fast], p[fast])
    q[:, fast] += q[:, slow] @ right
    growth = max(condition(p), condition(q))
    if (
        growth > ILL_CONDITIONED
        and max(condition(equilibrated(p.T)), condition(equilibrated(q))) > ILL_CONDITIONED
    ):
        warn_accuracy(
            f"separating the finite from the infinite eigenvalues has condition number {growth:.1e}"
        )
    p[slow] /= e_size
    p[fast] /= a_size
    return WeierstrassForm(
        np.linalg.solve(form.e[slow, slow], form.a[slow, slow]),
        np.linalg.solve(form.a[fast, fast], form.e[fast, fast]),
        p * form.row_scales * rows.T,
        (cols * form.column_scales)[:, None] * q,
        form.structure.infinite_blocks,
        growth,
        form.structure.decisions,
    )


def _decouple_exactly(e: Array, a: Array, algebra: Algebra) -> WeierstrassForm:
    """With M = inv(c E - A) E, the range and the kernel of M^index are the two subspaces."""
    structure, order = kronecker_structure(e, a), len(a)
    require_regular(structure, order)
    shift = next(c for c in range(order + 1) if algebra.rank(c * e - a) == order)
    m = algebra.solve(shift * e - a, e)
    power = algebra.product(algebra.eye(order), *[m] * max(structure.infinite_blocks, default=0))
    fast = algebra.kernel(power)
    slow = algebra.kernel(algebra.kernel(power.T).T)  # the range, in echelon form
    p = algebra.inverse(np.hstack([algebra.product(e, slow), algebra.product(a, fast)]))
    q, finite = np.hstack([slow, fast]), slow.shape[1]
    j, n = algebra.product(p[:finite], a, slow), algebra.product(p[finite:], e, fast)
    growth = max(condition(p), condition(q))
    return WeierstrassForm(j, n, p, q, structure.infinite_blocks, growth, RankDecisions())
