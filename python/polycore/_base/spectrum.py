"""The eigenvalues of a floating-point matrix, each checked against the given entries.

An eigenvalue is measured from an *origin*: one in discrete time, where slow modes gather there, and
else zero.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from polycore._base.blocks import diagonal_blocks
from polycore._base.dense import sorted_spectrum
from polycore._base.determinant import EXACT_ORDER, determinant
from polycore._base.errors import warn_accuracy
from polycore._base.messages import format_number
from polycore._base.tolerances import ACCEPTABLE_ERROR, EPSILON, HALF_PRECISION
from polycore._base.typing import Array

# An estimate of an error is of first order, and may be short by this.
_ESTIMATE_SLACK = 10


class Spectra(NamedTuple):
    """Of a stack of diagonal blocks.

    A relative change t of the entries moves a value by about t times its sensitivity.
    """

    blocks: Array
    values: Array
    errors: Array
    sensitivities: Array


def _left_vectors(right: Array) -> Array:
    try:
        return np.linalg.inv(right)
    except np.linalg.LinAlgError:
        return np.array([_left_vectors(x) for x in right]) if right.ndim > 2 else np.nan * right


def block_spectra(a: Array, origin: float) -> Iterator[Spectra]:
    """Yield them for the blocks of each order."""
    for index in diagonal_blocks(a):
        blocks = a[index]
        if blocks.shape[-1] == 1:
            values = blocks[..., 0].astype(complex)
            yield Spectra(blocks, values, np.zeros(values.shape), np.abs(values))
            continue
        shifted = blocks - origin * np.eye(blocks.shape[-1])
        values, right = np.linalg.eig(shifted)
        with np.errstate(all="ignore"):
            left = _left_vectors(right).mT
            steps = (left * (shifted @ right - right * values[:, None])).sum(axis=1)
            rounding, sensitivities = (
                (np.abs(left) * (np.abs(x) @ np.abs(right))).sum(axis=1) for x in (shifted, blocks)
            )
            errors = np.abs(steps) + EPSILON * rounding
        errors, sensitivities = (np.where(x < np.inf, x, np.inf) for x in (errors, sensitivities))
        yield Spectra(blocks, values.astype(complex) + origin, errors, sensitivities)


def exact_eigenvalues(a: Array) -> Array:
    """Return those of the entries as they stand, correctly rounded."""
    return determinant(np.eye(len(a)), a).roots()


def checked_eigenvalues(a: Array, origin: float) -> Array:
    """Return them sorted. A block in doubt is solved exactly or, if it is too large, may warn."""
    found = [np.zeros(0)]
    for blocks, values, errors, _ in block_spectra(a, origin):
        sizes = np.abs(values - origin)
        for k in np.flatnonzero((errors > HALF_PRECISION * sizes).any(axis=1)):
            if len(blocks[k]) <= EXACT_ORDER:
                values[k] = exact_eigenvalues(blocks[k])
            else:
                _warn_of_errors(values[k], sizes[k], errors[k])
        found.append(values.ravel())
    return sorted_spectrum(np.concatenate(found))


def _warn_of_errors(values: Array, sizes: Array, errors: Array) -> None:
    """One that cannot be told from the origin, as of a free body, is measured by the next."""
    is_resolved = sizes > _ESTIMATE_SLACK * errors
    slowest = sizes[is_resolved].min() if is_resolved.any() else 0
    excess = errors - ACCEPTABLE_ERROR * np.where(is_resolved, sizes, slowest)
    if excess.max() > 0:
        warn_accuracy(
            f"the eigenvalue {format_number(values[excess.argmax()])} may have fewer than four "
            "good digits: it is multiple or ill conditioned; use exact mode"
        )
