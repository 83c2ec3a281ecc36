"""Models of rational matrices and of matrix fractions."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Literal, TypeAlias

import numpy as np

from polycore import poly, rational
from polycore._base.algebra import Algebra
from polycore._base.dense import block_diagonal, norm
from polycore._base.errors import NoSolutionError, SingularEquationError
from polycore._base.exact import to_fraction
from polycore._base.inputs import require_choice
from polycore._base.model import Realization
from polycore._base.scaling import column_units
from polycore._base.tolerances import CHAIN_LOSS
from polycore._base.typing import Array, Number
from polycore.poly import PolyMatrix
from polycore.poly._shared import (
    PolyLike,
    Side,
    are_plain_zeros,
    is_left,
    is_shift,
    left_division,
    padded,
    reduced,
)
from polycore.rational import RationalMatrix
from polycore.rational._shared import (
    RationalLike,
    checked,
    checked_fraction,
    controller_form,
    cyclic_minimal,
    entry_roots,
    factors_of,
    ho_kalman,
    in_frobenius_form,
    minimal,
    prepare,
    proper_numerator,
    without_growth,
)
from polycore.systems._jordan import in_jordan_form
from polycore.systems._model import StateSpace, TimeBase, assemble
from polycore.systems._sections import cascade
from polycore.systems._separation import denoised

Form: TypeAlias = Literal["controller", "observer", "frobenius", "jordan"]

# A subtraction may cost a coefficient of a numerator this factor of its accuracy.
_LARGEST_LOSS = 1e4


def time_base_of(system: Any) -> TimeBase:
    """Read that of a foreign model, or guess that of a matrix from its variable."""
    if hasattr(system, "dt"):  # SciPy marks continuous time by None
        return 0 if system.dt is None and type(system).__module__.startswith("scipy") else system.dt
    return is_shift(system.var) or 0


def _prepared(g: Any, tol: float | None) -> tuple[Algebra, RationalMatrix]:
    if hasattr(g, "omega"):  # python-control's table of values would pass for a constant matrix
        raise TypeError("measured frequency response data has no state-space model")
    return prepare(g, tol)


def with_polynomial(slow: Realization, terms: Array, algebra: Algebra) -> Realization:
    """Add to a strictly proper model the fewest states that give it this polynomial part."""
    while len(terms) > 1 and not np.count_nonzero(terms[-1]):
        terms = terms[:-1]
    if len(terms) == 1:
        return slow._replace(d=terms[0])
    # C N^j B = -W_j. W_0 is free, since D takes it, and zero keeps it out of the rank decisions.
    count = len(terms)
    if not algebra.exact:
        sizes = np.abs(terms[1:]).max(axis=0)
        inputs = column_units(sizes)
        outputs = column_units((sizes / inputs).T)[:, None]
    else:
        inputs, outputs = np.ones(1, int), np.ones((1, 1), int)
    terms = terms / inputs / outputs
    series, radius = without_growth(np.concatenate([0 * terms[:1], -terms[1:], 0 * terms]))
    n, b, c = ho_kalman(series, count, count, algebra).abc
    # A Jordan block of order one is a state without dynamics, which D can take as well.
    image, kernel = algebra.image(n), algebra.kernel(n)
    outside_image = algebra.product(algebra.complement(image).conj().T, kernel)
    static = algebra.product(kernel, algebra.split(outside_image, 1.0, slack=CHAIN_LOSS)[0])
    dynamic = np.hstack([image, algebra.complement(np.hstack([image, static]))])
    rows = algebra.inverse(np.hstack([dynamic, static]))
    kept, dropped = rows[: dynamic.shape[1]], rows[dynamic.shape[1] :]
    d = terms[0] - denoised(algebra.product(c, static, dropped, b), norm(b) * norm(c), algebra)
    fast = (
        algebra.product(kept, n, dynamic) * radius,
        algebra.product(kept, b),
        algebra.product(c, dynamic),
    )
    n, b, c = (denoised(matrix, norm(matrix), algebra) for matrix in fast)
    a, e = block_diagonal(slow.a, algebra.eye(len(n))), block_diagonal(algebra.eye(len(slow.a)), n)
    b, c = np.vstack([slow.b, b * inputs]), np.hstack([slow.c, c * outputs])
    return Realization(a, b, c, d * inputs * outputs, e)


def _needs_sections(g: RationalMatrix, polynomial: PolyMatrix) -> bool:
    """Say whether a companion form would round away the roots of a proper scalar function.

    Its C is the numerator less D times the denominator, and its A the rounded denominator.
    """
    if g.shape != (1, 1) or g.relative_degree < 0:
        return False
    above, below = g.entry_numerators, g.entry_denominators
    sizes = np.abs(padded(above.coeffs, len(below.coeffs)))
    if ((sizes > 0) & (sizes * _LARGEST_LOSS < np.abs(polynomial.coeffs * below.coeffs))).any():
        return True
    if g._unrounded is None and g.relative_degree:
        return False
    is_rounded = g._unrounded is not None and g._shown[0, 0] != g._decimals[0, 0]
    sides = (above, below) if is_rounded else (above,) if not g.relative_degree else ()
    return not all(are_plain_zeros(x, np.roots(np.trim_zeros(x.coeffs[::-1, 0, 0]))) for x in sides)


def _by_sections(g: RationalMatrix, zeros: Array, poles: Array) -> Realization:
    above = g.entry_numerators
    return cascade(zeros, poles, above.leading_matrix.item(), above.coeffs.dtype.kind != "c")


def realize(
    g: RationalLike, *, form: Form | None = None, dt: TimeBase = None, tol: float | None = None
) -> StateSpace:
    """Return a model of least order for G, which is a descriptor model if G is improper.

    Parameters
    ----------
    g : RationalMatrix
        Or anything that makes one.
    form : {"controller", "observer", "frobenius", "jordan"}, optional
        The form of the strictly proper part. The first two have a companion block for each input,
        or output. The last two are cyclic, and exist only for a normal G: one companion matrix, or
        one Jordan block for each pole, in real form for real data. By default a scalar function is
        realized by sections in series if it is factored, or if a companion form would lose digits.
    dt : optional
        The time base. By default it is that of `g`, which is discrete for the variable "z" or "q".
    tol : float, optional
        As in `rational.right_fraction`, whose warnings also apply.

    Raises
    ------
    NoSolutionError
        If G has no realization of that form.

    Examples
    --------
    >>> pc.systems.realize("[1/(s+1), 2/(s+2); 1/(s+3), 1/(s+1)]").order
    4
    >>> pc.systems.realize("1/(s^2 + 3s + 2)", form="frobenius").A.round(12)
    array([[ 0.,  1.],
           [-2., -3.]])
    """
    if form is not None:
        require_choice(form, "form", ("controller", "observer", "frobenius", "jordan"))
    algebra, matrix = _prepared(g, tol)
    if dt is None:
        dt = time_base_of(g if hasattr(g, "dt") else matrix)
    if form is None and matrix._is_factored and matrix.relative_degree >= 0:
        zeros, poles = factors_of(matrix, algebra)
        if len(poles):
            return assemble(_by_sections(matrix, zeros, poles), dt, algebra)
    matrix = matrix.T if form == "observer" else matrix
    found = (cyclic_minimal if form in ("frobenius", "jordan") else minimal)(matrix, algebra)
    model = found.model
    if form in ("controller", "observer") and len(model.a):
        n, d = rational.right_fraction(matrix, tol=algebra.given_tol)
        model = controller_form(proper_numerator(n, d, found.polynomial), d, algebra)[0]
    elif form in ("frobenius", "jordan"):
        convert = in_frobenius_form if form == "frobenius" else in_jordan_form
        model = checked(convert(model, algebra), found, matrix, algebra)
    elif found.source is None:
        model = checked(model, found, matrix, algebra)
    parts = with_polynomial(model, found.polynomial.coeffs, algebra)
    if form is None and found.source is not None and _needs_sections(matrix, found.polynomial):
        parts = _by_sections(matrix, *(entry_roots(matrix, 0, 0, x) for x in ("above", "below")))
    algebra.warn("the minimal order")
    return assemble(parts.dual if form == "observer" else parts, dt, algebra)


def realize_fraction(
    n: PolyLike, d: PolyLike, *, side: Side = "right", dt: TimeBase = None, tol: float | None = None
) -> StateSpace:
    """Realize ``N inv(D)`` (right) in controller form, or ``inv(D) N`` (left) in observer form.

    The finite eigenvalues are the zeros of D, so the model is minimal exactly when the fraction is
    coprime. The other arguments are those of `realize`.

    Examples
    --------
    >>> pc.systems.realize_fraction("s", "s^2 + 3s + 2").A
    array([[-3., -2.],
           [ 1.,  0.]])
    """
    left = is_left(side)
    of_fraction, n, d = checked_fraction(n, d, tol, side)
    algebra = Algebra(n.is_exact, of_fraction.tol, of_fraction.single)
    if not poly.is_column_reduced(d, tol=tol):
        d, u = reduced(d, of_fraction)
        n = n @ u
    polynomial, rest = (part.T for part in left_division(n.T, d.T, of_fraction))
    parts = with_polynomial(controller_form(rest, d, algebra)[0], polynomial.coeffs, algebra)
    of_fraction.warn_of_thinnest("the realization")
    algebra.warn("the realization")
    return assemble(parts.dual if left else parts, time_base_of(d) if dt is None else dt, algebra)


@dataclass(frozen=True, eq=False)
class ShiftedRealization:
    """``G = C inv(s E - A) (B0 + s B1) + D``, of order the McMillan degree.

    Attributes
    ----------
    e, a, b0, b1, c, d : ndarray
        E is singular exactly when G is improper, and D is ``G(shift)``.
    shift : float or Fraction
    system : StateSpace
        The model with the state ``[x; u]``, which needs no derivative of the input. It need not be
        minimal.
    """

    __module__ = "polycore.systems"

    e: Array
    a: Array
    b0: Array
    b1: Array
    c: Array
    d: Array
    shift: float | Fraction
    system: StateSpace


def realize_by_shift(
    g: RationalLike,
    shift: Number | str | None = None,
    *,
    dt: TimeBase = None,
    tol: float | None = None,
) -> ShiftedRealization:
    """Realize any G through the proper matrix ``G(shift + 1/w)``.

    The real `shift` must not be a pole. By default it is on the scale of the poles, and well away
    from each. The other arguments are those of `realize`.

    Examples
    --------
    >>> found = pc.systems.realize_by_shift("(s^2 + 2s + 3)/(s + 1)", 0)
    >>> len(found.a), found.d, found.system.order
    (2, array([[3.]]), 3)
    """
    algebra, matrix = _prepared(g, tol)
    if shift is None:
        poles = rational.poles(matrix, tol=algebra.given_tol)
        size = 2.0 ** round(np.log2(np.abs(poles[poles != 0])).mean()) if poles.any() else 1.0
        trials = size * np.array([k * sign for k in range(1, len(poles) + 2) for sign in (1, -1)])
        shift = max(
            trials, key=lambda x: np.abs(poles - x).min(initial=math.inf) / (size + x * x / size)
        )
    shift = to_fraction(shift, "shift") if algebra.exact else float(to_fraction(shift, "shift"))
    try:
        matrix(shift)
    except SingularEquationError:
        raise NoSolutionError(f"the shift {shift} is a pole of g") from None
    point = shift + RationalMatrix(f"{matrix.var}^-1", exact=algebra.exact, var=matrix.var)
    found = minimal(matrix(point), algebra)
    algebra.warn("the minimal order")
    (e, b, c), d = found.model.abc, found.polynomial.coeffs[0]
    a, identity = algebra.eye(len(e)) + shift * e, algebra.eye(d.shape[1])
    parts = Realization(
        block_diagonal(a, identity),
        np.vstack([shift * b, -identity]),
        np.hstack([c, 0 * d]),
        d,
        np.vstack([np.hstack([e, b]), algebra.zeros(len(identity), len(e) + len(identity))]),
    )
    system = assemble(
        parts, time_base_of(g if hasattr(g, "dt") else matrix) if dt is None else dt, algebra
    )
    e, a, b0, b1, c, d = map(algebra.result, (e, a, shift * b, -b, c, d))
    return ShiftedRealization(e, a, b0, b1, c, d, shift, system)
