"""A cyclic model in Jordan form, which is real for real data."""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from polycore import canonical, poly
from polycore._base.algebra import Algebra
from polycore._base.dense import block_diagonal
from polycore._base.eigenspaces import eigenspaces
from polycore._base.errors import NoSolutionError
from polycore._base.model import Realization
from polycore._base.typing import Array


def jordan_block(cell: Array, size: int) -> Array:
    """Return `size` copies of a 1 x 1 or 2 x 2 cell on the diagonal, linked by identities."""
    order = len(cell) * size
    return np.kron(np.eye(size, dtype=int), cell) + np.eye(order, k=len(cell), dtype=int)


def rotation(real: Any, imaginary: Any) -> Array:
    """Return the real matrix with the eigenvalues ``real +- j imaginary``."""
    return np.array([[real, -imaginary], [imaginary, real]])


def in_jordan_form(model: Realization, algebra: Algebra) -> Realization:
    a, b, c = model.abc
    if not len(a):
        return model
    j, t = _exact_form(a) if algebra.exact else _floating_form(a, algebra.widened())
    return Realization.of(j, algebra.solve(t, b), algebra.product(c, t))


def _exact_form(a: Array) -> tuple[Array, Array]:
    blocks = []
    for factor, power in poly.elementary_divisors(canonical.charpoly(a)):
        coefficients = factor.coeffs.ravel()
        if factor.degree == 1:
            blocks.append(jordan_block(-coefficients[:1, None], power))
            continue
        real = -coefficients[1] / 2
        square = max(coefficients[0] - real**2, Fraction(0))
        imaginary = Fraction(math.isqrt(square.numerator), math.isqrt(square.denominator))
        if factor.degree > 2 or not imaginary or imaginary**2 != square:
            raise NoSolutionError(
                f"the roots of {factor} do not have rational real and imaginary parts: "
                'use form="frobenius", or to_float()'
            )
        blocks.append(jordan_block(rotation(real, imaginary), power))
    j = block_diagonal(*sorted(blocks, key=lambda block: (block[0, 0], len(block))))
    return j, canonical.similarity_transform(a, j)


def _floating_form(a: Array, algebra: Algebra) -> tuple[Array, Array]:
    real = a.dtype.kind != "c"
    blocks, bases = [], []
    for value, _, basis in eigenspaces(a, algebra, balance=False):
        if real and value.imag < 0:
            continue
        nilpotent = np.triu(basis.conj().T @ (a @ basis - value * basis), 1)
        size = len(nilpotent)
        chain = basis @ np.transpose(
            [np.linalg.matrix_power(nilpotent, k)[:, -1] for k in range(size)]
        )
        chain = chain[:, ::-1]
        if real and value.imag:
            blocks.append(jordan_block(rotation(value.real, value.imag), size))
            bases.append(np.stack([chain.real, -chain.imag], axis=-1).reshape(len(a), -1))
        else:
            blocks.append(jordan_block(np.array([[value]]), size))
            bases.append(chain)
    return block_diagonal(*blocks), np.hstack(bases)
