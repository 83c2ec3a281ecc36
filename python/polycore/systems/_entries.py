"""The coefficients of a transfer matrix: their values, and their exact computation."""

import numpy as np

from polycore._base.algebra import Algebra
from polycore._base.dense import block_diagonal
from polycore._base.determinant import EXACT_ORDER, Determinant, significant_determinant
from polycore._base.exact import flint
from polycore._base.model import Realization
from polycore._base.typing import Array
from polycore.linalg._shared import floating_minimal_part
from polycore.poly import PolyMatrix
from polycore.poly._shared import padded
from polycore.rational import RationalMatrix
from polycore.rational._shared import ratio_of
from polycore.systems._agreement import Witness
from polycore.systems._model import StateSpace
from polycore.systems._roots import without_noise
from polycore.systems._spectrum import system_pencil

# Enough for a quotient that is then rounded to a double.
_BITS = 80


def _values(matrices: tuple[PolyMatrix, PolyMatrix], points: Array) -> list[Array]:
    """Evaluate two matrices, both divided by a power of the point that keeps them in range."""
    count = max(len(x.coeffs) for x in matrices)
    exponents = np.arange(count) - (count - 1) * (np.abs(points) > 1)[:, None]
    powers = points[:, None] ** exponents
    return [
        (powers[:, : len(x.coeffs)] @ x.coeffs.reshape(len(x.coeffs), -1)).reshape(-1, *x.shape)
        for x in matrices
    ]


def values_of_ratio(g: RationalMatrix, points: Array) -> Array:
    """Return them quietly, with NaN or infinity at a pole."""
    with np.errstate(all="ignore"):
        above, below = _values((g.entry_numerators, g.entry_denominators), points)
        return above / below


def values_of_fraction(n: PolyMatrix, d: PolyMatrix, points: Array) -> Array:
    """The same for ``N inv(D)``."""
    with np.errstate(all="ignore"):
        above, below = _values((n, d), points)
        try:
            return np.linalg.solve(below.mT, above.mT).mT
        except np.linalg.LinAlgError:
            return np.nan * above


def check_ratio(g: RationalMatrix, model: StateSpace, algebra: Algebra, parts: Realization) -> None:
    """Warn if G misses the transfer matrix of a standard model."""
    if algebra.takes_entries and parts.d.size:
        witness = Witness(parts, [parts.a], model.is_discrete, algebra)
        witness.check(values_of_ratio(g, witness.points), "the transfer matrix")


def _numerator(channel: Realization, accuracy: float) -> Determinant:
    """Return ``det([s E - A, -b; c, d])``, without what only noise in place of zeros has made."""
    a, b, c, d, _ = channel
    e, a = block_diagonal(channel.explicit_e, 0 * d), np.block([[a, b], [-c, -d]])
    found = significant_determinant(e, a, accuracy)[0]
    is_kept = without_noise(system_pencil(channel)[1]) != 0
    if (is_kept == (a != 0)).all():
        return found
    cleaned = significant_determinant(e, a * is_kept, accuracy)[0]
    return cleaned if 0 <= cleaned.degree < found.degree else found


def recomputed_exactly(g: RationalMatrix, parts: Realization, algebra: Algebra) -> RationalMatrix:
    """Give correctly rounded coefficients to each entry in which only zeros hide any state."""
    given = g.entry_numerators.coeffs, g.entry_denominators.coeffs
    count = max(len(parts.a) + 1, *map(len, given))
    above, below = (np.array(padded(x, count), np.result_type(x, parts.a)) for x in given)
    for i, j in np.ndindex(g.shape):
        a, b, c, d, e = parts
        channel = Realization(a, b[:, [j]], c[[i]], d[[i]][:, [j]], e)
        if e is None:
            part, sensitivity = floating_minimal_part(channel.abc, algebra.given_tol, True)
            channel = channel if sensitivity else Realization(part.a, part.b, part.c, channel.d)
        if len(channel.a) >= EXACT_ORDER:
            continue
        poles = significant_determinant(channel.explicit_e, channel.a, algebra.entry_accuracy)[0]
        if poles.degree != np.flatnonzero(below[:, i, j])[-1]:
            continue
        for target, source in (
            (above, _numerator(channel, algebra.entry_accuracy)),
            (below, poles),
        ):
            with flint().ctx.workprec(_BITS):
                leading = poles.coefficient(poles.degree)
                terms = np.array([complex(source.coefficient(k) / leading) for k in range(count)])
            target[:, i, j] = terms if target.dtype.kind == "c" else terms.real
    return ratio_of(above, below, g.var)
