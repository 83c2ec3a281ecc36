"""Random problems from the families that give linear solvers trouble."""

from collections.abc import Callable, Sequence

import numpy as np

from equations import Array, Equation, adjoint, times_power_of_two


class Sampler:
    """Draws `count` problems at a time. Each array has that many slices."""

    def __init__(self, rng: np.random.Generator, count: int, is_complex: bool) -> None:
        self.rng, self.count, self.is_complex = rng, count, is_complex

    def problems(self, family: str, equation: Equation, m: int, n: int) -> list[Array]:
        """Return the coefficients and the right side, all finite."""
        orders = [m if side == "m" else n for side in equation.sides]
        coefficients = FAMILIES[family](self, equation, orders)
        q = self.gaussian(m, n)
        if family == "graded":
            q = self.mix(q, self.grades(m)[:, :, None] * q * self.grades(n)[:, None, :])
        if family == "sparse":
            q = self.mix(q, q * (self.rng.random(q.shape) < 0.2))
        if equation.is_lyapunov:
            q = self.mix(q, q + adjoint(q))
        if family == "extreme scales":
            q = self.rescaled(q, self.extreme_exponents())
        # A right side in the range of an almost singular operator has a small solution, which
        # hides the trouble and leaves the residual no large norm to hide behind.
        with np.errstate(all="ignore"):
            planted = equation.apply(coefficients, q)
        usable = np.isfinite(planted).all(axis=(1, 2), keepdims=True)
        return [*coefficients, self.mix(q, np.where(usable, planted, q))]

    def gaussian(self, rows: int, columns: int) -> Array:
        if self.is_complex:
            return self.rng.standard_normal((self.count, rows, 2 * columns)).view(complex)
        return self.rng.standard_normal((self.count, rows, columns))

    def each(self, choices: Sequence[float]) -> Array:
        return self.rng.choice(choices, (self.count, 1, 1))

    def mix(self, first: Array, second: Array) -> Array:
        return np.where(self.each([False, True]), first, second)

    def tiny(self) -> Array:
        return 10.0 ** self.rng.uniform(-17, -2, (self.count, 1, 1))

    def grades(self, n: int) -> Array:
        """Return units that span up to 40 decades: rising, falling, or in no order."""
        steps = self.mix(np.linspace(-0.5, 0.5, n), self.rng.random((self.count, 1, n)) - 0.5)
        return (10.0 ** (steps * self.each([-40, -16, -8, -3, 3, 8, 16, 40])))[:, 0]

    def extreme_exponents(self) -> Array:
        edge = self.each([-1070, -1022, -969, -537, -511, -256, 0, 256, 485, 512, 970, 1020])
        return edge + self.rng.integers(-4, 5, edge.shape)

    def rescaled(self, a: Array, exponent: Array) -> Array:
        """Scale so that the largest entry is near 2 ** exponent, but finite."""
        present = np.frexp(np.abs(a).max(axis=(1, 2), keepdims=True))[1]
        return times_power_of_two(a, np.minimum(exponent, 1024) - present)

    def rotated(self, t: Array) -> Array:
        """Hide the structure by a unitary similarity, in three problems out of four."""
        a = t
        for _ in range(3):
            v = self.gaussian(t.shape[-1], 1)
            v *= np.sqrt(2) / np.linalg.norm(v, axis=1, keepdims=True)
            a = a - v * (adjoint(v) @ a)
            a = a - (a @ v) * adjoint(v)
        return np.where(self.each([True, True, True, False]), a, t)

    def with_spectrum(self, eigenvalues: Array) -> Array:
        """Return matrices, from normal to far from it, with eigenvalues of shape (count, 1, n)."""
        n = eigenvalues.shape[-1]
        above = np.triu(self.gaussian(n, n), 1) * self.each([0, 1e-8, 1 / n, n**-0.5, 1])
        return self.rotated(above + eigenvalues * np.eye(n))

    def graded(self, n: int) -> Array:
        """Return D G / D, D G D, D G or G D, for a graded diagonal D."""
        units = self.grades(n)
        powers = np.array([[1, -1], [1, -1], [1, 1], [1, 0], [0, 1]])
        left, right = powers[self.rng.integers(len(powers), size=self.count)].T[:, :, None]
        return (units**left)[:, :, None] * self.gaussian(n, n) * (units**right)[:, None, :]

    def defective(self, n: int) -> Array:
        """Return Jordan blocks of one eigenvalue, some with a tiny entry in the far corner."""
        links = self.rng.random((self.count, 1, n)) < self.each([0.5, 0.9, 1])
        eigenvalue = self.mix(self.each([0, 0.5, -1, 2]), 2 * self.gaussian(1, 1))
        corner = self.mix(self.tiny(), np.zeros(1)) * np.eye(n, k=1 - n)
        return self.rotated(eigenvalue * np.eye(n) + links * np.eye(n, k=1) + corner)

    def clustered(self, n: int) -> Array:
        """Return two tight clusters of eigenvalues, or one conjugate pair many times over."""
        centres = np.where(self.rng.random((self.count, 1, n)) < 0.5, *self.pair())
        clusters = self.with_spectrum(centres + self.tiny() * self.gaussian(1, n))
        turns = np.eye(n, k=1) * (np.arange(n) % 2)
        shift, frequency = self.pair()
        pairs = shift * np.eye(n) + frequency * (turns - turns.T)
        return self.mix(clusters, self.rotated(pairs + self.tiny() * self.gaussian(n, n)))

    def stable(self, n: int) -> Array:
        """Return matrices with a spectral radius from 0.1 to within rounding of one."""
        radius = 1 - self.mix(self.tiny(), self.each([0.9, 0.5, 0.1, 0.01]))
        full = self.gaussian(n, n)
        full /= np.abs(np.linalg.eigvals(full)).max(axis=1)[:, None, None]
        values = self.mix(self.gaussian(1, n), 1 + self.tiny() * self.gaussian(1, n))
        return radius * self.mix(full, self.with_spectrum(values / np.abs(values).max(2)[:, None]))

    def hermitian(self, n: int) -> Array:
        """Return dense, tridiagonal and diagonal ones: definite or not, and some of them stiff."""
        values = self.gaussian(1, n).real * self.mix(self.grades(n)[:, None] ** 0.3, np.ones(1))
        a = self.rotated(self.mix(values, -np.abs(values)) * np.eye(n))
        i, j = np.indices((n, n))
        return (a + adjoint(a)) * (abs(i - j) <= self.each([1, n, n]))

    def pair(self) -> tuple[Array, Array]:
        return self.gaussian(1, 1), self.gaussian(1, 1)

    def sparse(self, n: int) -> Array:
        """Return patterns that stall shifts or deflate at once, often of small integers."""
        i, j = np.indices((n, n))
        patterns = np.array(
            [
                i == (j + 1) % n,  # cyclic
                i + j == n - 1,
                abs(i - j) == 1,
                abs(i - j) <= 1,
                (i == 0) | (i == j + 1),  # companion
                (i == 0) | (j == 0) | (i == j),  # arrow
                (i + j) % 2 == 1,
                (i < n // 2) != (j < n // 2),
                i // 2 <= j // 2,
                i >= j,
            ]
        )
        scattered = self.rng.random((self.count, n, n)) < self.each([1 / n, 2 / n, 0.5])
        pattern = self.mix(patterns[self.rng.integers(len(patterns), size=self.count)], scattered)
        values = self.gaussian(n, n)
        values = self.mix(values, self.mix(np.round(values), np.sign(values.real)))
        a = pattern * values
        a = np.where(self.each([True, False, False, False]), a + self.each([1, -1]) * adjoint(a), a)
        return a + self.each([0, 0, 1e-9, 0.3, 3]) * np.eye(n)


Family = Callable[[Sampler, Equation, Sequence[int]], list[Array]]


def _independent(draw: Callable[[Sampler, int], Array]) -> Family:
    """Make a family whose first coefficient is hard, and each of the others half the time."""

    def family(sampler: Sampler, _: Equation, orders: Sequence[int]) -> list[Array]:
        others = [sampler.mix(draw(sampler, n), sampler.gaussian(n, n)) for n in orders[1:]]
        return [draw(sampler, orders[0]), *others]

    return family


def _alike(draw: Callable[[Sampler, int], Array]) -> Family:
    """Make a family whose coefficients all have the structure, as the quick methods need."""
    return lambda sampler, _, orders: [draw(sampler, n) for n in orders]


def _nearly_singular(sampler: Sampler, equation: Equation, orders: Sequence[int]) -> list[Array]:
    """Put an eigenvalue within 1e-17 to 1e-2 of where it makes the equation singular."""
    left = sampler.gaussian(1, orders[0])
    right = left if equation.is_lyapunov else sampler.gaussian(1, orders[1])
    if equation.is_lyapunov and orders[0] == 1:
        left[:] = 1 + sampler.tiny() if equation.discrete else sampler.tiny()
    else:
        clash = left[..., :1].conj() if equation.is_lyapunov else left[..., :1]
        right[..., -1:] = (1 / clash if equation.discrete else -clash) * (1 + sampler.tiny())
    a, b = sampler.with_spectrum(left), sampler.with_spectrum(right)
    if len(set(equation.sides)) == len(equation.sides):
        return [a, b][: len(orders)]
    c, d = (sampler.gaussian(n, n) for n in orders[:2])
    for factor in (c, d):  # an eigenvalue that is almost infinite
        factor[:, :, :1] *= np.where(sampler.each([True, False, False, False]), sampler.tiny(), 1)
    return [c @ a, c] if equation.is_lyapunov else [c @ a, d, c, b @ d]


def _extreme_scales(sampler: Sampler, _: Equation, orders: Sequence[int]) -> list[Array]:
    """Scale near underflow, overflow or their square roots: alike, inversely, or each entry."""
    common = sampler.extreme_exponents()
    coefficients = []
    for n in orders:
        a = sampler.gaussian(n, n)
        spread = sampler.each([0, 0, 0, 100, 1000]) * sampler.rng.random(a.shape)
        exponent = sampler.mix(common * sampler.each([1, 1, -1]), sampler.extreme_exponents())
        coefficients.append(sampler.rescaled(times_power_of_two(a, -spread), exponent))
    return coefficients


FAMILIES: dict[str, Family] = {
    "graded": _independent(Sampler.graded),
    "defective": _independent(Sampler.defective),
    "clustered": _independent(Sampler.clustered),
    "nearly singular": _nearly_singular,
    "sparse": _independent(Sampler.sparse),
    "extreme scales": _extreme_scales,
    "stable": _alike(Sampler.stable),
    "Hermitian": _alike(Sampler.hermitian),
}
