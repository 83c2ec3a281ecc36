"""The Hessenberg and Schur forms of matrices and of pairs."""

from collections.abc import Callable, Sequence
from typing import Any, Literal, TypeAlias

import numpy as np

from polycore._base.batch import BatchedFunction, Call
from polycore._base.findings import Incidents
from polycore._base.inputs import require_choice
from polycore._base.signature import Signature
from polycore._base.typing import Array, MatrixLike, OnError, Progress
from polycore._core import condensed as kernels

Output: TypeAlias = Literal["real", "complex"]
Sort: TypeAlias = Literal["lhp", "rhp", "iuc", "ouc"] | Callable[[complex], Any] | None
_Selector: TypeAlias = Callable[[Array], Array]

_REGIONS: dict[str, _Selector] = {
    "lhp": lambda values: np.isfinite(values) & (values.real < 0),
    "rhp": lambda values: np.isfinite(values) & (values.real > 0),
    "iuc": lambda values: abs(values) < 1,
    "ouc": lambda values: abs(values) > 1,
}


def selector(region: Any, name: str = "sort") -> _Selector:
    if callable(region):
        return np.vectorize(region, otypes=[bool])
    require_choice(region, name, _REGIONS)
    return _REGIONS[region]


def _reduce_and_order(call: Call, iterate: bool, select: _Selector | None) -> Incidents:
    if select is None:
        return kernels.reduce(call, iterate)
    outputs = call.outputs
    eigenvalues = np.empty(outputs[0].shape[:-1], complex)
    failed = kernels.reduce(call._replace(outputs=[*outputs, eigenvalues]), True)
    known = ~np.isnan(eigenvalues)
    flags = np.zeros(eigenvalues.shape, np.uint8)
    flags[known] = select(eigenvalues[known])
    ranks = (*(2 for _ in outputs), 1)
    unordered = kernels.reorder(call._replace(inputs=[*outputs, flags], ranks=ranks, meter=None))
    # A slice that failed is NaN, and fails again: its first report is the true one.
    return sorted({row[0]: row for row in unordered + failed}.values())


_MATRIX = BatchedFunction(_reduce_and_order, Signature(a="nn"), ["nn"] * 2)
_PAIR = BatchedFunction(_reduce_and_order, Signature(a="nn", b="nn"), ["nn"] * 4)


def _schur_form(
    function: BatchedFunction,
    values: Sequence[Any],
    output: Output,
    sort: Sort,
    workers: int | None,
    on_error: OnError,
    progress: Progress,
) -> Any:
    require_choice(output, "output", ("real", "complex"))
    if output == "complex":
        first, *rest = function.signature.operands(values)
        values = [first.astype("c8" if first.dtype.char in "fF" else "c16", copy=False), *rest]
    select = None if sort is None else selector(sort)
    return function(values, workers, on_error, True, select, progress=progress)


def schur(
    a: MatrixLike,
    *,
    output: Output = "real",
    sort: Sort = None,
    workers: int | None = None,
    on_error: OnError = "raise",
    progress: Progress = None,
) -> tuple[Array, Array]:
    """Compute the Schur form ``A = Z T Z^H``.

    Parameters
    ----------
    a : (..., n, n) array_like
    output : {"real", "complex"}
        Whether a real A gets a real T, with a 2 x 2 diagonal block for each complex pair.
    sort : {"lhp", "rhp", "iuc", "ouc"} or callable, optional
        The eigenvalues to put first: those strictly in the left or right half-plane, inside or
        outside the unit circle, or those for which ``sort(eigenvalue)`` is true. In a real form, a
        complex pair comes first if either member is chosen.
    workers, on_error, progress
        As in `polycore.solve_sylvester`.

    Returns
    -------
    t : (..., n, n) ndarray
        Upper (quasi-)triangular.
    z : (..., n, n) ndarray
        Unitary.

    Examples
    --------
    >>> t, z = pc.linalg.schur([[1, 2], [0, -3]], sort="lhp")
    >>> t.diagonal()
    array([-3.,  1.])
    """
    return _schur_form(_MATRIX, (a,), output, sort, workers, on_error, progress)


def qz(
    a: MatrixLike,
    b: MatrixLike,
    *,
    output: Output = "real",
    sort: Sort = None,
    workers: int | None = None,
    on_error: OnError = "raise",
    progress: Progress = None,
) -> tuple[Array, Array, Array, Array]:
    """Compute the generalized Schur form ``A = Q S Z^H``, ``B = Q T Z^H``.

    Parameters
    ----------
    a, b : (..., n, n) array_like
        The eigenvalues are the zeros of ``det(A - s B)``. Either matrix may be singular.
    output, sort, workers, on_error, progress
        As in `schur`. An infinite eigenvalue is outside the unit circle and in neither half-plane,
        but rounding can make it large and finite: `pencil_staircase` separates those reliably.

    Returns
    -------
    s, t : (..., n, n) ndarray
        Upper triangular; a real S has a 2 x 2 diagonal block for each complex pair.
    q, z : (..., n, n) ndarray
        Unitary.

    Examples
    --------
    >>> s, t, q, z = pc.linalg.qz([[6, 1], [0, 1]], [[2, 0], [0, 2]], sort="iuc")
    >>> s.diagonal() / t.diagonal()
    array([0.5, 3. ])
    """
    return _schur_form(_PAIR, (a, b), output, sort, workers, on_error, progress)


def hessenberg(
    a: MatrixLike,
    *,
    workers: int | None = None,
    on_error: OnError = "raise",
    progress: Progress = None,
) -> tuple[Array, Array]:
    """Compute the Hessenberg form ``A = Q H Q^H`` of a matrix, or of a stack of them.

    Returns
    -------
    h : (..., n, n) ndarray
        Zero below its subdiagonal.
    q : (..., n, n) ndarray
        Unitary, with the first column of the identity.

    Examples
    --------
    >>> h, q = pc.linalg.hessenberg([[1, 0, 0], [3, 1, 0], [4, 0, 1]])
    >>> abs(h[:, 0])
    array([1., 5., 0.])
    """
    return _MATRIX((a,), workers, on_error, False, None, progress=progress)


def hessenberg_triangular(
    a: MatrixLike,
    b: MatrixLike,
    *,
    workers: int | None = None,
    on_error: OnError = "raise",
    progress: Progress = None,
) -> tuple[Array, Array, Array, Array]:
    """Compute ``A = Q H Z^H`` and ``B = Q T Z^H`` for a square pair, or for stacks of them.

    Returns
    -------
    h, t : (..., n, n) ndarray
        H is zero below its subdiagonal, and T is upper triangular.
    q, z : (..., n, n) ndarray
        Unitary.

    Examples
    --------
    >>> h, t, q, z = pc.linalg.hessenberg_triangular(np.eye(2), [[3, 0], [4, 5]])
    >>> abs(t)
    array([[5., 4.],
           [0., 3.]])
    """
    return _PAIR((a, b), workers, on_error, False, None, progress=progress)
