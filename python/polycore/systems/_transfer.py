"""What depends only on the transfer matrix of a model."""

import numpy as np
from numpy.typing import ArrayLike

from polycore._base.algebra import Algebra
from polycore._base.inputs import as_double, as_operand
from polycore._base.model import Realization
from polycore._base.tolerances import DEFAULT_TOLERANCE
from polycore._base.typing import Array, OnError, Progress
from polycore.linalg import minimal_part
from polycore.linalg._shared import floating_minimal_part
from polycore.poly import PolyMatrix
from polycore.rational import RationalMatrix
from polycore.rational._shared import finished, fraction_of, transfer_of, with_unit_pivots
from polycore.systems._agreement import Witness, check_model
from polycore.systems._conversion import as_state_space, prepare
from polycore.systems._entries import recomputed_exactly, values_of_fraction, values_of_ratio
from polycore.systems._model import StateSpace, SystemLike
from polycore.systems._realization import with_polynomial
from polycore.systems._separation import Separated, polynomial_terms, separate

# A computed finite part has larger errors than given data, and they must not become zeros.
_SEPARATION_TOLERANCE = 32 * DEFAULT_TOLERANCE
# A minimal part that amplifies rounding by less than this keeps six digits, and needs no check.
_HARMLESS = 1e10


def _polynomial(split: Separated, d: Array, model: StateSpace, algebra: Algebra) -> PolyMatrix:
    terms = polynomial_terms(split.fast, d, algebra) if split.infinite_index else d[None]
    return PolyMatrix._of(terms, "z" if model.is_discrete else "s")


def _minimal_slow(split: Separated, algebra: Algebra) -> Realization:
    a, b, c = split.slow.abc
    if algebra.exact:
        part = minimal_part(a, b, c)
        return Realization.of(part.a, part.b, part.c)
    inputs, outputs = split.port_units(split.slow)
    part = floating_minimal_part((a, b / inputs, c / outputs), algebra.given_tol, split.is_given)[0]
    algebra.record.append(part.decisions)
    return Realization.of(part.a, part.b * inputs, part.c * outputs)


def minimal_realization(sys: SystemLike, *, tol: float | None = None) -> StateSpace:
    """Return a model of least order with the same transfer matrix: standard if that is proper.

    A standard model keeps its states, unless a mode is hidden by more than its zero entries.

    Parameters
    ----------
    sys : StateSpace
        Or, here and in every function of a model, anything that `as_state_space` takes.
    tol : float, optional
        The relative accuracy of the matrices, as in `linalg.controllability_staircase`.

    Warns
    -----
    AccuracyWarning
        If the order rests on a thin rank decision, or the result misses the transfer matrix.

    Examples
    --------
    >>> pc.systems.minimal_realization(pc.StateSpace(np.diag([-1, -2]), [1, 0], [1, 1])).A
    array([[-1.]])
    """
    model, algebra, parts = prepare(sys, tol)
    if parts.e is None and not algebra.exact and not algebra.single:
        part, sensitivity = floating_minimal_part(parts.abc, algebra.given_tol, True)
        algebra.record.append(part.decisions)
        abc = (part.a, part.b, part.c)
        smallest = model._with_dynamics(
            *(map(algebra.result, abc) if sensitivity > _HARMLESS else abc)
        )
        # Poles near z = 1 feel the least rounding.
        slow = parts.a if sensitivity > (0 if model.is_discrete else _HARMLESS) else None
    else:
        split = separate(parts, algebra)
        terms = polynomial_terms(split.fast, parts.d, algebra)
        found = with_polynomial(_minimal_slow(split, algebra), terms, algebra)
        smallest, slow = model._like(found, algebra), split.slow.a
    algebra.warn("the minimal order")
    if slow is not None:
        check_model(parts, smallest._parts, slow, model.is_discrete, algebra, "the minimal model")
    return smallest


def transfer_matrix(sys: SystemLike, *, tol: float | None = None) -> RationalMatrix:
    """Return ``C inv(s E - A) B + D``, with each entry in lowest terms and no spurious zeros.

    The variable is "z" in discrete time. `tol` is as in `minimal_realization`.

    Warns
    -----
    AccuracyWarning
        If the coefficients cannot hold the model to four digits, as for a fast-sampled one.

    Examples
    --------
    >>> print(pc.systems.transfer_matrix(pc.StateSpace([[0, 1], [-2, -3]], [0, 1], [1, 0])))
    1/(s^2 + 3s + 2)
    """
    model, algebra, parts = prepare(sys, tol)
    split = separate(parts, algebra)
    is_noisy = not split.is_given and algebra.given_tol is None
    inner = algebra.trial(_SEPARATION_TOLERANCE) if is_noisy else algebra
    g = transfer_of(split.slow, _polynomial(split, parts.d, model, algebra), inner, split.is_given)
    inner.warn("the cancellation")
    if not algebra.takes_entries or not parts.d.size:
        return finished(g, algebra)
    witness = Witness(parts, [split.slow.a], model.is_discrete, algebra, far=True)
    values = values_of_ratio(g, witness.points)
    if not algebra.single and witness.is_plainly_matched(values):
        return g
    if not witness.is_matched(values):
        g = recomputed_exactly(g, parts, algebra)
    g = finished(g, algebra)
    witness.check(values_of_ratio(g, witness.points), "the transfer matrix")
    return g


def right_fraction(sys: SystemLike, *, tol: float | None = None) -> tuple[PolyMatrix, PolyMatrix]:
    """Return the transfer matrix as in `rational.right_fraction`, straight from the staircase."""
    model, algebra, parts = prepare(sys, tol)
    split = separate(parts, algebra)
    polynomial = _polynomial(split, parts.d, model, algebra)
    slow = _minimal_slow(split._replace(slow=split.balanced_slow), algebra)
    n, d = with_unit_pivots(*fraction_of(slow, polynomial, algebra)[:2])
    algebra.warn("the degree of the fraction")
    n, d = finished(n, algebra), finished(d, algebra)
    if algebra.takes_entries and parts.d.size:
        witness = Witness(parts, [split.slow.a], model.is_discrete, algebra)
        witness.check(values_of_fraction(n, d, witness.points), "the fraction")
    return n, d


def frequency_response(
    sys: SystemLike,
    frequencies: ArrayLike,
    *,
    workers: int | None = None,
    on_error: OnError = "raise",
    progress: Progress = None,
) -> Array:
    """Return the transfer matrix at ``j w``, or in discrete time at ``exp(j w dt)``.

    The frequencies are in radians per unit of time. The result has their shape, and then the axes
    of outputs and inputs. The options are those of `polycore.solve_sylvester`.
    """
    model, omega = as_state_space(sys), as_operand(frequencies, "frequencies")
    if omega.dtype.kind == "c":
        raise TypeError("frequencies must be real; call the model itself for complex points")
    # In single precision, a point would lose most of its distance from one.
    with np.errstate(invalid="ignore"):
        points = np.exp(1j * as_double(omega) * model.dt) if model.dt else 1j * as_double(omega)
    single = model._evaluator.gives_single(omega)
    return model._evaluator(np.asarray(points), single, workers, on_error, progress)
