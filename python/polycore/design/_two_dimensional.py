"""Perfect observers for models in two independent indices."""

from dataclasses import dataclass

import numpy as np

from polycore._base.algebra import Algebra, generator
from polycore._base.dense import block_diagonal, norm
from polycore._base.errors import NoSolutionError, PolycoreError
from polycore._base.signature import Signature
from polycore._base.typing import Array, MatrixLike, Number, Seed
from polycore.design._eigenstructure import DRAWS
from polycore.design._unimodular_gain import unimodular_gain


@dataclass(frozen=True, eq=False)
class PerfectObserver2D:
    """The gains of a copy of the model with ``A1 - L1 C`` and ``A2 - L2 C``, driven by ``Lk y``.

    One of those two matrices is zero: the one numbered `cancelled`. The other makes a pencil with E
    whose determinant is a nonzero constant.
    """

    __module__ = "polycore.design"

    l1: Array
    l2: Array
    cancelled: int


def perfect_observer_2d(
    e: MatrixLike,
    a1: MatrixLike,
    a2: MatrixLike,
    c: MatrixLike,
    *,
    alpha: Number | None = None,
    tol: float | None = None,
    rng: Seed = None,
) -> PerfectObserver2D:
    """Design a perfect observer for a singular Fornasini-Marchesini model.

    The model is ``E x(i+1, j+1) = A1 x(i+1, j) + A2 x(i, j+1) + inputs``, with ``y = C x``. A
    Roesser model has ``A1 = [0, 0; A21, A22]`` and ``A2 = [A11, A12; 0, 0]``. The rows of A1 or of
    A2 must be combinations of those of C; that is sufficient, and not necessary. See
    `perfect_observer`.

    Raises
    ------
    NoSolutionError
        If the method does not apply.
    """
    signature = Signature(e="nn", a1="nn", a2="nn", c="pn", alpha="rr")
    algebra, (e, a1, a2, c, constant) = Algebra.of(
        signature, [e, a1, a2, c, 1 if alpha is None else alpha], tol
    )
    reasons = []
    for number, cancelled, other in ((2, a2, a1), (1, a1, a2)):
        fitted = algebra.fit(c.T, cancelled.T)
        if fitted is None:
            reasons.append(f"rank [c; a{number}] exceeds rank c")
            continue
        try:
            gain = unimodular_gain(
                e, other, c, None if alpha is None else constant.item(), algebra, generator(rng)
            )
        except PolycoreError as error:
            reasons.append(f"with a{number} cancelled, {error}")
            continue
        algebra.warn("the observer")
        l1, l2 = map(algebra.result, (gain, fitted.T) if number == 2 else (fitted.T, gain))
        return PerfectObserver2D(l1, l2, number)
    raise NoSolutionError(f"the method does not apply: {'; '.join(reasons)}")


@dataclass(frozen=True, eq=False)
class UnknownInputObserver2D:
    """``E z(i+1, j) = F0 z(i, j) + F1 z(i, j+1) + G u(i, j) + H0 y(i, j) + H1 y(i, j+1)``.

    The estimate is ``P z + Q y``, and z is T times the model's E times its state.
    """

    __module__ = "polycore.design"

    e: Array
    f0: Array
    f1: Array
    g: Array
    h0: Array
    h1: Array
    t: Array
    p: Array
    q: Array


def unknown_input_observer_2d(
    e: MatrixLike,
    a0: MatrixLike,
    a1: MatrixLike,
    b: MatrixLike,
    c: MatrixLike,
    disturbance: MatrixLike,
    *,
    coupling: MatrixLike | None = None,
    tol: float | None = None,
    rng: Seed = None,
) -> UnknownInputObserver2D:
    """Design a perfect observer for a two-dimensional model with an input v that is not measured.

    The model is ``E x(i+1, j) = A0 x(i, j) + A1 x(i, j+1) + B u(i, j) + W v(i, j)``, with ``y = C
    x`` and W the `disturbance`. With ``r = n - rank(C)`` the observer has order r + 1, and
    `coupling`, zero by default, is the lower triangular leading r x r block of its F1.

    Raises
    ------
    NoSolutionError
        If the method does not apply.
    """
    axes = {"e": "nn", "a0": "nn", "a1": "nn", "b": "nm", "c": "pn", "disturbance": "nq"}
    axes |= {} if coupling is None else {"coupling": "rr"}
    values = [e, a0, a1, b, c, disturbance, coupling][: len(axes)]
    algebra, (e, a0, a1, b, c, w, *given) = Algebra.of(Signature(**axes), values, tol)
    hidden = algebra.kernel(c)
    order = hidden.shape[1]
    block = given[0] if given else algebra.zeros(order, order)
    if len(block) != order or np.count_nonzero(np.triu(block, 1)):
        raise ValueError(f"coupling must be lower triangular, of order {order}")
    small_e, f1 = (block_diagonal(x, algebra.zeros(1, 1)) for x in (algebra.eye(order), block))
    f0 = np.roll(algebra.eye(order + 1), 1, axis=1)
    f0[-1] *= -1

    # Hk takes up whatever is a multiple of C, so T is bound only on the kernel of C.
    conditions = [
        np.kron(f, (e @ hidden).T) - np.kron(small_e, (a @ hidden).T)
        for f, a in ((f0, a0), (f1, a1))
    ]
    solutions, rng = algebra.kernel(np.vstack([*conditions, np.kron(small_e, w.T)])), generator(rng)
    for _ in range(DRAWS):
        t = (solutions @ algebra.random(rng, solutions.shape[1], 1)).reshape(order + 1, len(e))
        if algebra.rank(t @ e @ hidden, norm(t) * norm(e)) == order:
            break
    else:
        raise NoSolutionError(
            "the method does not apply: no T that decouples the disturbance gives [T e; c] full "
            "column rank; another coupling may"
        )
    h0, h1 = (
        (small_e @ t @ a - f @ t @ e) @ algebra.pseudo_inverse(c) for f, a in ((f0, a0), (f1, a1))
    )
    inverse = algebra.pseudo_inverse(np.vstack([t @ e, c]))
    p, q = inverse[:, : order + 1], inverse[:, order + 1 :]
    for f, h, a in ((f0, h0, a0), (f1, h1, a1)):
        algebra.verify("F T E + H C = E1 T A", [f, t, e], [h, c], [-small_e, t, a])
    algebra.verify("E1 T W = 0", [small_e, t, w])
    algebra.verify("P T E + Q C = I", [p, t, e], [q, c], [-algebra.eye(len(e))])
    algebra.warn("the observer")
    return UnknownInputObserver2D(
        *map(algebra.result, (small_e, f0, f1, small_e @ t @ b, h0, h1, t, p, q))
    )
