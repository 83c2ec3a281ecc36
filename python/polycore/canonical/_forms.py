"""Companion matrices, and the Frobenius and Jordan forms."""

from typing import Literal, TypeAlias

import numpy as np

from polycore._base.algebra import Algebra, exact_operands
from polycore._base.dense import block_diagonal
from polycore._base.errors import NoSolutionError
from polycore._base.exact import exact_array, from_fmpq_mat
from polycore._base.inputs import require_choice
from polycore._base.signature import Signature
from polycore._base.typing import Array, MatrixLike
from polycore.canonical import _primary
from polycore.poly import PolyMatrix
from polycore.poly._shared import PolyLike, one

Layout: TypeAlias = Literal["bottom", "right", "top", "left"]
_LAYOUTS = ("bottom", "right", "top", "left")
MATRIX = Signature(a="nn")


def companion(p: PolyLike, *, layout: Layout = "bottom") -> Array:
    """Return the companion matrix, whose characteristic and minimal polynomial is p made monic.

    Parameters
    ----------
    p : PolyMatrix
        A scalar polynomial, or its ascending coefficients.
    layout : {"bottom", "right", "top", "left"}
        Where the negated coefficients stand. They ascend in the last row or column, and descend in
        the first. "bottom" and "left" have their ones above the diagonal.

    Examples
    --------
    >>> pc.canonical.companion("s^2 + 3s + 2")
    array([[ 0.,  1.],
           [-2., -3.]])
    """
    require_choice(layout, "layout", _LAYOUTS)
    p = one(p, "p")
    if p.shape != (1, 1):
        raise ValueError(f"p must be a scalar polynomial, got shape {p.shape}")
    if not p:
        raise ValueError("p is the zero polynomial, which has no companion matrix")
    matrix = _primary.bottom_companion((p / p.leading_matrix).coeffs[:, 0, 0])
    matrix = matrix.T if layout in ("right", "left") else matrix
    return (matrix[::-1, ::-1] if layout in ("top", "left") else matrix).copy()


def frobenius_form(
    a: MatrixLike, *, layout: Layout = "bottom", vector: MatrixLike | None = None
) -> tuple[Array, Array]:
    """Return ``(f, t)`` with ``A T = T F``, where F is block diagonal with companion blocks.

    The blocks belong to the invariant polynomials of ``s I - A`` other than one, each dividing the
    next. F is unique, exists for every matrix, and needs no eigenvalues.

    Parameters
    ----------
    a : (n, n) array_like
        Exact, or integers.
    layout : {"bottom", "right", "top", "left"}
        As in `companion`.
    vector : (n,) array_like, optional
        Fixes T for a cyclic A. For "bottom" and "top" it is a row c, and the rows of ``inv(T)`` are
        ``c, c A, ...``; for the others it is a column b, and those of T are ``b, A b, ...``. For
        "top" and "left" their order is reversed.

    Raises
    ------
    TypeError
        If A holds floats other than integers, as for every exact form.
    NoSolutionError
        If `vector` does not generate the whole space.

    Examples
    --------
    >>> f, t = pc.canonical.frobenius_form([[1, 1, 0], [0, 1, 0], [0, 0, 1]])
    >>> f.astype(int)
    array([[ 1,  0,  0],
           [ 0,  0,  1],
           [ 0, -1,  2]])
    """
    require_choice(layout, "layout", _LAYOUTS)
    (a,) = exact_operands(MATRIX, [a])
    by_rows = layout in ("bottom", "top")
    algebra, flip = Algebra(True), -1 if layout in ("top", "left") else 1
    if vector is not None:
        a, start = exact_operands(Signature(a="nn", vector="n"), [a, np.ravel(np.asarray(vector))])
        t = _krylov(a.T if by_rows else a, start[:, None], len(a))[:, ::flip]
        if not algebra.is_nonsingular(t):
            raise NoSolutionError(
                f"vector generates only {algebra.rank(t)} of the {len(a)} dimensions: "
                "it is not a cyclic vector of a"
            )
        t = algebra.inverse(t.T) if by_rows else t
        return algebra.solve(t, algebra.product(a, t)), t

    blocks, bases = [a[:0, :0]], [a[:, :0]]
    for polynomial, generator in _primary.invariant_factors(_primary.chains(a)):
        coefficients, start = exact_array(polynomial.coeffs()), from_fmpq_mat(generator)
        blocks.append(companion(PolyMatrix(coefficients), layout=layout))
        if by_rows:
            bases.append(_primary.horner_basis(a, coefficients, start)[:, ::flip])
        else:
            bases.append(_krylov(a, start, polynomial.degree())[:, ::flip])
    return block_diagonal(*blocks), np.hstack(bases)


def _krylov(a: Array, vector: Array, count: int) -> Array:
    columns = [vector]
    for _ in range(count - 1):
        columns.append(a @ columns[-1])
    return np.hstack(columns)[:, :count]


def jordan_form(a: MatrixLike, *, exact: bool = True) -> tuple[Array, Array]:
    """Return ``(j, t)`` with ``A T = T J``, where J is in Jordan form.

    The blocks have ones above the diagonal, and ascend by eigenvalue and then by size. For rounded
    data see `multiplicities` and `polycore.linalg.block_diagonalize`.

    Parameters
    ----------
    a : (n, n) array_like
        Exact, or integers. So the sizes of the blocks are always exact.
    exact : bool
        Whether J and T hold fractions. If not, they are rounded, and the eigenvalues may be
        irrational or complex. Those ascend by real and then imaginary part.

    Returns
    -------
    j, t : (n, n) ndarray

    Raises
    ------
    NoSolutionError
        If `exact` is true, and an eigenvalue is not rational.

    Examples
    --------
    >>> j, t = pc.canonical.jordan_form([[0, 0, 1], [0, 0, 1], [0, 0, 0]])
    >>> j.astype(int)
    array([[0, 0, 0],
           [0, 0, 1],
           [0, 0, 0]])
    """
    (a,) = exact_operands(MATRIX, [a])
    found = _primary.chains(a)
    if not exact:
        return _primary.rounded_jordan_form(a, found)
    require_rational_eigenvalues(found, "Jordan")
    return _primary.primary_form(a, found)


def require_rational_eigenvalues(found: list[_primary.Chain], form: str) -> None:
    if found and (factor := found[-1].factor).degree() > 1:
        raise NoSolutionError(
            f"a has no {form} form over the rationals: the roots of "
            f"{PolyMatrix(exact_array(factor.coeffs()))} are not rational; "
            "frobenius_form gives an exact canonical form for every matrix, and "
            "jordan_form(a, exact=False) a rounded one"
        )
