"""Normal rational matrices in the sense of Lampe and Rosenwasser.

G is normal if its least common denominator is its whole pole polynomial, so that a minimal
realization is cyclic. That has nothing to do with ``G G^H = G^H G``.
"""

import itertools
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from polycore import poly
from polycore._base.algebra import Algebra, generator
from polycore._base.dense import condition
from polycore._base.errors import NoSolutionError, warn_accuracy
from polycore._base.exact import exact_array
from polycore._base.inputs import require_choice
from polycore._base.model import Realization
from polycore._base.scaling import equilibrated
from polycore._base.typing import Array, MatrixLike
from polycore.canonical._shared import bottom_companion, has_one_block_each, horner_basis
from polycore.linalg import characteristic_polynomial
from polycore.poly import PolyMatrix
from polycore.poly._shared import (
    identity_like,
    is_shift,
)
from polycore.rational._invariants import exact_rational
from polycore.rational._matrix import RationalLike, RationalMatrix
from polycore.rational._minimal import Minimal, minimal
from polycore.rational._operands import finished, prepare, split
from polycore.rational._partial_fractions import over_factors
from polycore.rational._residues import pole_terms
from polycore.rational._samples import Samples, rough_poles, warn_of_misfit

# The sweep reaches this far past the poles. There G has levelled off, or an integrator has shown.
_BELOW_POLES = 1e4
_BEYOND_POLES = 1e2


def _is_cyclic(model: Realization, algebra: Algebra) -> bool:
    if min(model.b.shape[1], len(model.c)) <= 1:
        return True
    judge = algebra.widened()
    verdict = has_one_block_each(model.a, judge, balance=False)
    algebra.record += judge.record
    return verdict


def is_normal(g: RationalLike, *, tol: float | None = None) -> bool:
    """Say whether the least common denominator of G divides every 2 x 2 minor of its numerator.

    Rows, columns and polynomial matrices always are normal. `tol` is as in `right_fraction`.

    Examples
    --------
    >>> pc.rational.is_normal("[1/(s+1), 0; 0, 1/(s+2)]"), pc.rational.is_normal("[1/s, 0; 0, 1/s]")
    (True, False)
    """
    algebra, g = prepare(g, tol)
    verdict = _is_cyclic(minimal(g, algebra).model, algebra)
    algebra.warn("the verdict")
    return verdict


def cyclic_minimal(g: RationalMatrix, algebra: Algebra) -> Minimal:
    found = minimal(g, algebra)
    if not _is_cyclic(found.model, algebra):
        raise NoSolutionError(
            f"g is not normal: its minimal realization, of order {len(found.model.a)}, has a pole "
            "with several Jordan blocks; see normal_approximation, and systems.realize without "
            "form="
        )
    return found


def checked(model: Realization, found: Minimal, g: RationalMatrix, algebra: Algebra) -> Realization:
    """Warn if a form of the minimal realization has lost the digits of G."""
    if not algebra.exact and len(model.a):
        misfit = Samples(g, np.linalg.eigvals(found.model.a)).misfit_of_model(
            model, found.polynomial
        )
        warn_of_misfit(misfit, algebra, "the realization")
    return model


def in_frobenius_form(model: Realization, algebra: Algebra) -> Realization:
    """Return a cyclic model with A a companion matrix. With one input, B is a unit vector."""
    a, b, c = model.abc
    if not len(a):
        return model
    coefficients, rng = characteristic_polynomial(a), generator(None)
    starts = itertools.chain(
        b.T[:, :, None], (algebra.random(rng, len(a), 1) for _ in itertools.count())
    )
    bases = (horner_basis(a, coefficients, start) for start in starts)
    if algebra.exact:
        t = next(basis for basis in bases if algebra.is_nonsingular(basis))
    else:
        count = 1 if b.shape[1] == 1 else b.shape[1] + 4
        t = min(itertools.islice(bases, count), key=lambda basis: condition(equilibrated(basis)))
    inputs = algebra.eye(len(a))[:, -1:] if b.shape[1] == 1 else algebra.solve(t, b)
    return Realization.of(bottom_companion(coefficients), inputs, algebra.product(c, t))


@dataclass(frozen=True, eq=False)
class StructuralDecomposition:
    """``G = column @ row / denominator + polynomial``, where the factors have lower degree than it.

    The factors are not unique, and `polynomial` is in general not the polynomial part of G.
    """

    __module__ = "polycore.rational"

    column: PolyMatrix
    row: PolyMatrix
    denominator: PolyMatrix
    polynomial: PolyMatrix


def structural_decomposition(
    g: RationalLike, *, tol: float | None = None
) -> StructuralDecomposition:
    """Put all the poles of a normal G into one term of rank one.

    Raises
    ------
    NoSolutionError
        If G is not normal.

    Examples
    --------
    >>> g = pc.RationalMatrix("[1/(s+1), 0; 0, 1/(s+2)]", exact=True)
    >>> parts = pc.rational.structural_decomposition(g)
    >>> pc.RationalMatrix(parts.column @ parts.row, parts.denominator) + parts.polynomial == g
    True
    """
    algebra, g = prepare(g, tol)
    found = cyclic_minimal(g, algebra)
    algebra.warn("the decomposition")
    a, b, c = checked(in_frobenius_form(found.model, algebra), found, g, algebra).abc
    # Modulo its determinant, adj(s I - A) is [1, s, ...]^T times the row of Horner's polynomials.
    coefficients = np.append(-a[-1:], algebra.array(1))
    horner = [algebra.product(coefficients[None, k + 1 :], b[: len(a) - k]) for k in range(len(a))]
    column, row, below = (
        PolyMatrix(x, exact=algebra.exact, var=g.var)
        for x in (c.T[:, :, None], np.reshape(horner, (len(a), 1, g.shape[1])), coefficients)
    )
    polynomial = found.polynomial - split(RationalMatrix(column @ row, below))[0]
    return StructuralDecomposition(
        *(finished(x, algebra) for x in (column, row, below, polynomial))
    )


@dataclass(frozen=True, eq=False)
class NormalApproximation:
    """A normal `matrix`, and the largest singular value of its `error` over a sweep of frequencies.

    The sweep is on the unit circle if the variable is "z", and otherwise on the imaginary axis.
    """

    __module__ = "polycore.rational"

    matrix: RationalMatrix
    error: float


def normal_approximation(
    g: RationalLike,
    *,
    method: Literal["residue", "structural"] | None = None,
    directions: tuple[MatrixLike, MatrixLike] | None = None,
    tol: float | None = None,
) -> NormalApproximation:
    """Return a normal matrix near G, with the same denominator and polynomial part.

    Parameters
    ----------
    g : RationalMatrix
    method : {"residue", "structural"}, optional
        "residue", the default for floating point, gives each residue its best approximation of
        rank one; at a repeated pole it keeps the principal part along the leading singular vectors.
        "structural", the default for exact data, is exact: it keeps ``y^T G`` and ``G x``.
    directions : (y, x), optional
        The constant vectors of the structural method. By default it takes the best of a few.
    tol : float, optional
        As in `right_fraction`.

    Warns
    -----
    AccuracyWarning
        If the error is more than a quarter of the size of G, which then is not nearly normal.

    Examples
    --------
    >>> found = pc.rational.normal_approximation("[1/(s+1), 0; 0, (s+1.1)/((s+1)(s+2))]")
    >>> round(found.error, 6), pc.rational.mcmillan_degree(found.matrix)
    (0.1, 2)
    """
    if method is None:
        method = "structural" if directions is not None or RationalMatrix(g).is_exact else "residue"
    require_choice(method, "method", ("residue", "structural"))
    if method == "structural":
        g = exact_rational(g)
        candidates = _structural_candidates(g, directions)
    elif directions is not None:
        raise ValueError('directions belong to method="structural"')
    else:
        algebra, g = prepare(RationalMatrix(g).to_float(), tol)
        candidates = [finished(_by_residues(g, algebra), algebra)]
    points, values = _sweep(g)
    errors = [0.0 if x == g else _peak(x.to_float()(points) - values) for x in candidates]
    if min(errors) > _peak(values) / 4:
        warn_accuracy(
            f"g is far from normal: the error is {min(errors):.2g}, and g peaks at "
            f"{_peak(values):.2g}"
        )
    return NormalApproximation(candidates[int(np.argmin(errors))], min(errors))


def _by_residues(g: RationalMatrix, algebra: Algebra) -> RationalMatrix:
    polynomial, terms = pole_terms(g, algebra)
    numerators, factors = over_factors(
        [(pole, _rank_one(r[::-1])[::-1]) for pole, r in terms], polynomial
    )
    above, below = polynomial, identity_like(polynomial, 1)
    for numerator, factor in zip(numerators, factors, strict=True):
        above, below = above * factor + numerator * below, below * factor
    return RationalMatrix(above, below)


def _rank_one(series: Array) -> Array:
    """Return the truncated power series ``H v u^H H / (u^H H v)``, by the SVD of its first term."""
    u, _, vh = np.linalg.svd(series[0])
    columns, rows = series @ vh[0].conj(), u[:, 0].conj() @ series
    pivots = rows @ vh[0].conj()
    for k in range(len(series)):
        rows[k] = (rows[k] - pivots[k:0:-1] @ rows[:k]) / pivots[0]
    return np.array([columns[k::-1].T @ rows[: k + 1] for k in range(len(series))])


def _structural_candidates(g: RationalMatrix, directions: Any) -> list[RationalMatrix]:
    """Modulo the denominator m, the new numerator is ``L x y^T L / (y^T L x)``."""
    polynomial, proper = split(g)
    above, below = proper.numerator, proper.denominator
    if directions is None and is_normal(g):
        return [g]
    rng = generator(None)
    draws = (tuple(rng.integers(-k, k + 1, size) for size in g.shape) for k in range(1, 200))
    found = []
    for pair in draws if directions is None else [directions]:
        y, x = (exact_array(vector).reshape(-1) for vector in pair)
        if (len(y), len(x)) != g.shape:
            raise ValueError(f"directions must be two vectors of lengths {g.shape}")
        common, inverse, _ = poly.xgcd(y @ above @ x, below)
        if common.degree == 0:
            product = RationalMatrix((above @ x) @ (y @ above) * inverse, below)
            found.append(split(product)[1] + polynomial)
        if len(found) == 8:
            break
    if not found:
        raise NoSolutionError(
            f"y^T g x does not have every pole of g: it misses the roots of {common}"
        )
    return found


def _sweep(g: RationalMatrix) -> tuple[Array, Array]:
    """Return points of the stability boundary, dense near each pole, and G there."""
    g = g.to_float()
    roots = np.append(1.0, rough_poles(g))
    roots = np.log(roots[roots != 0] + 0j) if is_shift(g.var) else roots
    sizes = np.abs(roots[roots != 0]) if roots.any() else np.ones(1)
    grid = np.geomspace(sizes.min() / _BELOW_POLES, sizes.max() * _BEYOND_POLES, 400)
    near = roots.imag[:, None] + np.outer(roots.real, np.linspace(-2, 2, 17))
    points = 1j * np.unique(np.concatenate([[0], grid, -grid, near.ravel()]))
    points = np.exp(points) if is_shift(g.var) else points
    points = points[np.abs(g.entry_denominators(points)).all(axis=(1, 2))]
    return points, g(points)


def _peak(values: Array) -> float:
    return float(np.linalg.svd(values, compute_uv=False).max(initial=0))
