"""What depends only on the transfer matrix of a model."""

import numpy as np
from numpy.typing import ArrayLike

from polycore._base.algebra import Algebra
from polycore._base.inputs import as_operand
from polycore._base.model import Realization
from polycore._base.typing import Array, OnError, Progress
from polycore.linalg import minimal_part
from polycore.linalg._shared import checked_minimal_part
from polycore.poly import PolyMatrix
from polycore.rational import RationalMatrix
from polycore.rational._shared import Minimal, finished, transfer_of, with_unit_pivots
from polycore.systems._conversion import as_state_space, prepare
from polycore.systems._model import StateSpace, SystemLike
from polycore.systems._realization import with_polynomial
from polycore.systems._separation import Separated, polynomial_terms, separate

# A computed finite part has larger errors than given data, and they must not become zeros.
_SEPARATION_LOSS = 32


def _polynomial(terms: Array, model: StateSpace) -> PolyMatrix:
    return PolyMatrix(terms, exact=model.is_exact, var="z" if model.is_discrete else "s")


def _minimal_slow(split: Separated, algebra: Algebra) -> Realization:
    a, b, c = split.slow.abc
    if algebra.exact:
        part = minimal_part(a, b, c)
        return Realization.of(part.a, part.b, part.c)
    inputs, outputs = split.port_units(split.slow)
    model = Realization.of(a, b / inputs, c / outputs)
    a, b, c = checked_minimal_part(model, algebra, balance=split.is_given).abc
    return Realization.of(a, b * inputs, c * outputs)


def minimal_realization(sys: SystemLike, *, tol: float | None = None) -> StateSpace:
    """Return a model of least order with the same transfer matrix: standard if that is proper.

    Beyond some fifty states for each input or output, hidden modes can stay if A has no zero entry.
    `kalman_decomposition` takes longer, and finds those too.

    Parameters
    ----------
    sys : StateSpace
        Or, here and in every function of a model, anything that `as_state_space` takes.
    tol : float, optional
        The relative accuracy of the matrices, as in `linalg.controllability_staircase`.

    Warns
    -----
    AccuracyWarning
        If the order rests on a thin rank decision.

    Examples
    --------
    >>> pc.systems.minimal_realization(pc.StateSpace(np.diag([-1, -2]), [1, 0], [1, 1])).A
    array([[-1.]])
    """
    model, algebra, parts = prepare(sys, tol)
    split = separate(parts, algebra)
    terms = polynomial_terms(split.fast, parts.d, algebra)
    parts = with_polynomial(_minimal_slow(split, algebra), terms, algebra)
    algebra.warn("the minimal order")
    return model._like(parts, algebra)


def transfer_matrix(sys: SystemLike, *, tol: float | None = None) -> RationalMatrix:
    """Return ``C inv(s E - A) B + D``, with each entry in lowest terms and no spurious zeros.

    The variable is "z" in discrete time. `tol` is as in `minimal_realization`.

    Examples
    --------
    >>> print(pc.systems.transfer_matrix(pc.StateSpace([[0, 1], [-2, -3]], [0, 1], [1, 0])))
    1/(s^2 + 3s + 2)
    """
    model, algebra, parts = prepare(sys, tol)
    split = separate(parts, algebra)
    polynomial = _polynomial(polynomial_terms(split.fast, parts.d, algebra), model)
    if model.is_descriptor and algebra.given_tol is None:
        algebra.tol *= _SEPARATION_LOSS
    g = transfer_of(split.balanced_slow, polynomial, algebra)
    algebra.warn("the cancellation")
    return finished(g, algebra)


def right_fraction(sys: SystemLike, *, tol: float | None = None) -> tuple[PolyMatrix, PolyMatrix]:
    """Return the transfer matrix as in `rational.right_fraction`, straight from the staircase."""
    model, algebra, parts = prepare(sys, tol)
    split = separate(parts, algebra)
    polynomial = _polynomial(polynomial_terms(split.fast, parts.d, algebra), model)
    slow = _minimal_slow(split._replace(slow=split.balanced_slow), algebra)
    n, d = with_unit_pivots(*Minimal(slow, polynomial).right_fraction(algebra))
    algebra.warn("the degree of the fraction")
    return finished(n, algebra), finished(d, algebra)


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
    with np.errstate(invalid="ignore"):
        points = np.exp(1j * omega * model.dt) if model.dt else 1j * omega
    return model(points, workers=workers, on_error=on_error, progress=progress)
