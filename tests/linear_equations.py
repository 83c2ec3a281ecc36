"""Each linear equation as a solver and an independent statement of its operator."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.linalg import norm

import polycore as pc
from reference import gaussian

METHODS = ["auto", "hessenberg-schur", "bartels-stewart"]


def adjoint(a):
    return np.conj(np.swapaxes(a, -1, -2))


def frobenius(a):
    return norm(a, axis=(-2, -1))


@dataclass(frozen=True)
class Equation:
    name: str
    sides: str  # for each coefficient, the order that it has
    solve: Callable
    factor: Callable
    operator: Callable  # of the coefficients and X
    norm: Callable  # of the norms of the coefficients

    def __repr__(self):
        return self.name

    @property
    def is_lyapunov(self):
        return "n" not in self.sides

    def random(self, rng, m, n, dtype=float, batch=()):
        """Return Gaussian coefficients and a right side."""
        orders = {"m": m, "n": n}
        shapes = [(orders[side],) * 2 for side in self.sides] + [(m, m if self.is_lyapunov else n)]
        return [gaussian(rng, (*batch, *shape), dtype) for shape in shapes]

    def residual(self, operands, x):
        *coefficients, q = (np.asarray(m, dtype=complex) for m in operands)
        scale = self.norm(*map(frobenius, coefficients)) * frobenius(x) + frobenius(q)
        return np.max(frobenius(self.operator(*coefficients, x) - q) / scale)

    def matrix(self, coefficients, shape):
        """Return the Kronecker matrix of the operator, for rows stacked."""
        size = shape[0] * shape[1]
        return (
            self.operator(*coefficients, np.eye(size).reshape(size, *shape)).reshape(size, size).T
        )


SYLVESTER = Equation(
    "sylvester",
    "mn",
    pc.solve_sylvester,
    pc.factor_sylvester,
    lambda a, b, x: a @ x + x @ b,
    lambda a, b: a + b,
)
DISCRETE = Equation(
    "discrete",
    "mn",
    pc.solve_discrete_sylvester,
    pc.factor_discrete_sylvester,
    lambda a, b, x: x - a @ x @ b,
    lambda a, b: a * b + 1,
)
GENERALIZED = Equation(
    "generalized",
    "mnmn",
    pc.solve_generalized_sylvester,
    pc.factor_generalized_sylvester,
    lambda a, b, c, d, x: a @ x @ b + c @ x @ d,
    lambda a, b, c, d: a * b + c * d,
)
LYAPUNOV = Equation(
    "lyapunov",
    "m",
    pc.solve_continuous_lyapunov,
    pc.factor_lyapunov,
    lambda a, x: a @ x + x @ adjoint(a),
    lambda a: 2 * a,
)
STEIN = Equation(
    "stein",
    "m",
    pc.solve_discrete_lyapunov,
    lambda a: pc.factor_lyapunov(a, discrete=True),
    lambda a, x: x - a @ x @ adjoint(a),
    lambda a: a * a + 1,
)
DESCRIPTOR_LYAPUNOV = Equation(
    "descriptor-lyapunov",
    "mm",
    lambda a, e, q, **options: pc.solve_continuous_lyapunov(a, q, e=e, **options),
    lambda a, e: pc.factor_lyapunov(a, e=e),
    lambda a, e, x: a @ x @ adjoint(e) + e @ x @ adjoint(a),
    lambda a, e: 2 * a * e,
)
DESCRIPTOR_STEIN = Equation(
    "descriptor-stein",
    "mm",
    lambda a, e, q, **options: pc.solve_discrete_lyapunov(a, q, e=e, **options),
    lambda a, e: pc.factor_lyapunov(a, e=e, discrete=True),
    lambda a, e, x: e @ x @ adjoint(e) - a @ x @ adjoint(a),
    lambda a, e: a * a + e * e,
)

SYLVESTERS = [SYLVESTER, DISCRETE, GENERALIZED]
LYAPUNOVS = [LYAPUNOV, STEIN, DESCRIPTOR_LYAPUNOV, DESCRIPTOR_STEIN]
ALL = SYLVESTERS + LYAPUNOVS


def ill_conditioned_families(rng=None):
    """Yield (name, equation, operands) for six classical families, rotated at random if `rng`."""

    def ones_below(k):
        return np.tril(np.ones((k, k)), -1)

    def planted(name, equation, *coefficients):
        if rng is not None:
            bases = {
                side: np.linalg.qr(gaussian(rng, c.shape)).Q
                for side, c in zip(equation.sides, coefficients, strict=True)
            }
            coefficients = [
                bases[s] @ c @ bases[s].T for s, c in zip(equation.sides, coefficients, strict=True)
            ]
        x = np.ones((len(coefficients[0]), len(coefficients[1])))
        return name, equation, [*coefficients, equation.operator(*coefficients, x)]

    rising = np.diag(np.arange(1.0, 11)) + ones_below(10)
    falling = np.diag(np.arange(4.0, 0, -1))
    for t in (1, 10, 15, 20, 25, 30):
        b = 2.0**-t * np.eye(4) - falling + ones_below(4).T
        yield planted(f"golub-nash-van-loan-{t}", SYLVESTER, rising, b)
    for p in (0, 10, 20, 30, 40):
        h = 2.0**-p
        b, c = np.eye(4) + h * ones_below(4).T, np.eye(10) + h * ones_below(10).T
        d = h * np.eye(4) - falling + ones_below(4)
        yield planted(f"gardiner-{p}", GENERALIZED, rising, b.T, c, d.T)
    for delta in (1e-1, 1.11e-2, 1e-3, 1e-4):
        a = -np.diag(1 - delta * np.arange(1, 4))
        yield planted(f"small-sep-{delta}", SYLVESTER, a, np.eye(3) + ones_below(3).T)
    turn = np.array([[0.6, 0.8], [-0.8, 0.6]])
    for delta in (1e-2, 1e-4, 1e-6):
        a = np.array([[1, 2, 3], [0, delta, 1], [0, 0, delta]])
        b = np.array([[1, 1, 1], [0, 0, 1], [1, 1, 10 * delta]])
        yield planted(f"nearly-singular-{delta}", SYLVESTER, a, b)
        a, b = turn @ [[1, 1], [0, 1 + delta]] @ turn.T, turn.T @ [[2, 1], [0, 2 + delta]] @ turn
        yield planted(f"nearly-defective-{delta}", SYLVESTER, a, b)
    a = np.array([[1.0, -1], [1, -1]])
    b = 1e-6 * np.diag([1 + 1e-6, 1]) - a
    q = np.linalg.svd(SYLVESTER.matrix([a, b], (2, 2))).Vh[-1].reshape(2, 2)
    yield "higham", SYLVESTER, [a, b, q]
