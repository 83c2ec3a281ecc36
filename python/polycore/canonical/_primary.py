"""The exact decomposition into cyclic subspaces, from which every canonical form follows."""

import itertools
from typing import Any, NamedTuple

import numpy as np

from polycore._base import exact_matrix
from polycore._base.dense import block_diagonal
from polycore._base.errors import NoSolutionError
from polycore._base.exact import exact_array, flint, from_fmpq_mat, to_fmpq_mat
from polycore._base.exact_matrix import Rational
from polycore._base.typing import Array


class Chain(NamedTuple):
    """An elementary divisor ``factor^power``, and a vector whose least annihilator it is."""

    factor: Any  # flint.fmpq_poly, monic and irreducible
    power: int
    generator: Rational


def chains(matrix: Array) -> list[Chain]:
    """Return them by the degree of the factor, by its roots if rational, and by power."""
    a = to_fmpq_mat(matrix)
    factors = [(f / f.leading_coefficient(), int(k)) for f, k in a.charpoly().factor()[1]]
    factors.sort(key=lambda pair: (pair[0].degree(), [-c for c in pair[0].coeffs()]))
    return [chain for factor, count in factors for chain in _chains_of(a, factor, count)]


def _chains_of(a: Rational, factor: Any, multiplicity: int) -> list[Chain]:
    """Choose from the top: a vector of lower grade need not extend to a longer chain."""
    n, degree = a.nrows(), factor.degree()
    step = exact_matrix.evaluate(factor.coeffs(), a)
    kernels, power = [exact_matrix.zeros(n, 0), exact_matrix.null_space(step)], step
    while kernels[-1].ncols() < degree * multiplicity:
        power *= step
        kernels.append(exact_matrix.null_space(power))
    found = []
    level = exact_matrix.zeros(n, 0)  # what the chains so far span at the present grade
    for grade in reversed(range(1, len(kernels))):
        level = step * level
        while (known := kernels[grade - 1].ncols() + level.ncols()) < kernels[grade].ncols():
            stack = exact_matrix.hstack(kernels[grade - 1], level, kernels[grade])
            orbit = [exact_matrix.submatrix(stack, cols=[exact_matrix.echelon(stack)[1][known]])]
            found.append(Chain(factor, grade, orbit[0]))
            for _ in range(degree - 1):
                orbit.append(a * orbit[-1])
            level = exact_matrix.hstack(level, *orbit)
    return found[::-1]


def divisors(found: list[Chain]) -> list[tuple[Any, int]]:
    return [(chain.factor, chain.power) for chain in found]


def invariant_factors(found: list[Chain]) -> list[tuple[Any, Rational]]:
    """Return the invariant polynomials other than one, each dividing the next, with generators."""
    merged: list[tuple[Any, Rational]] = []
    for k, chain in enumerate(reversed(found)):
        place = sum(other.factor == chain.factor for other in found[len(found) - k :])
        polynomial, vector = chain.factor**chain.power, chain.generator
        if place < len(merged):
            merged[place] = merged[place][0] * polynomial, merged[place][1] + vector
        else:
            merged.append((polynomial, vector))
    return merged[::-1]


def bottom_companion(coefficients: Array) -> Array:
    """Return the companion matrix of monic, ascending coefficients, with them in its last row."""
    order = len(coefficients) - 1
    matrix = np.eye(order, k=1, dtype=int)
    matrix = (
        exact_array(matrix) if coefficients.dtype == object else matrix.astype(coefficients.dtype)
    )
    matrix[order - 1 :] = 0 - coefficients[:-1]
    return matrix


def horner_basis(a: Array, coefficients: Array, vector: Array) -> Array:
    """Return the T that ends with `vector` and has ``A T = T F``, for that companion matrix F."""
    columns = [vector]
    for coefficient in coefficients[-2:0:-1]:
        columns.append(a @ columns[-1] + coefficient * vector)
    return np.hstack(columns[::-1])


def primary_block(factor: Any, power: int) -> Array:
    """Return companion matrices linked by ones. For a linear factor that is a Jordan block."""
    block = block_diagonal(*[bottom_companion(exact_array(factor.coeffs()))] * power)
    links = np.arange(1, power) * factor.degree()
    block[links - 1, links] += 1
    return block


def primary_form(a: Array, found: list[Chain]) -> tuple[Array, Array]:
    """Return the direct sum J of the primary blocks, and a T with ``A T = T J``."""
    columns = [a[:, :0]]
    for factor, power, generator in found:
        coefficients = exact_array(factor.coeffs())
        vector = from_fmpq_mat(generator)
        bases = []
        for _ in range(power):
            bases.append(horner_basis(a, coefficients, vector))
            vector = a @ bases[-1][:, :1] + coefficients[0] * vector  # factor(A) times the last one
        columns += bases[::-1]
    blocks = [primary_block(*divisor) for divisor in divisors(found)]
    return block_diagonal(a[:0, :0], *blocks), np.hstack(columns)


def rounded_jordan_form(a: Array, found: list[Chain]) -> tuple[Array, Array]:
    """Return J and T, correctly rounded. They are real if the eigenvalues are."""
    for attempt in itertools.count():  # Ball arithmetic tells when the precision is enough.
        with flint().ctx.workprec(256 << attempt):
            blocks = [block for chain in found for block in _jordan_chains(to_fmpq_mat(a), chain)]
        if all(is_accurate for *_, is_accurate in blocks):
            break
    blocks.sort(key=lambda block: (block[0].real, block[0].imag, block[1].shape[1]))
    cells = (x * np.eye(t.shape[1]) + np.eye(t.shape[1], k=1) for x, t, _ in blocks)
    empty = np.zeros((len(a), 0), complex)
    j, t = block_diagonal(empty[:0], *cells), np.hstack([empty, *(block[1] for block in blocks)])
    if not (np.isfinite(j).all() and np.isfinite(t).all()):
        raise NoSolutionError("the Jordan form overflows double precision")
    return (j, t) if j.imag.any() else (j.real, t.real)


def _jordan_chains(a: Rational, chain: Chain) -> list[tuple[complex, Array, bool]]:
    """Return, for each root x of the factor f, its chain from ``(f(A) / (A - x))^power`` v."""
    matrix, factor = flint().acb_mat(a), flint().acb_poly(chain.factor)
    start, found = flint().acb_mat(chain.generator), []
    for root, _ in chain.factor.complex_roots():
        vector = 0 * start
        for coefficient in reversed(
            ((factor // flint().acb_poly([-root, 1])) ** chain.power).coeffs()
        ):
            vector = matrix * vector + start * coefficient
        columns = [vector]
        for _ in range(chain.power - 1):
            columns.append(matrix * columns[-1] - columns[-1] * root)
        size = max(abs(x).mid() for x in columns[-1].entries()) or 1
        balls = [[x / size for x in column.entries()] for column in columns[::-1]]
        t = np.array([[0j if x.contains(0) else complex(x) for x in column] for column in balls]).T
        is_accurate = all(
            max(x.rad() for x in column) < 2.0**-70 * max(abs(x).mid() for x in column)
            for column in balls
        )
        found.append((complex(root), t, is_accurate))
    return found
