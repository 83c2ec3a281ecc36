"""Undoing a wild choice of units, where no similarity can."""

import numpy as np

from polycore._inputs import Array

_WILD = 16  # bits between the largest and the least entry


def column_units(matrix: Array) -> Array:
    """Return powers of two that level the columns, or ones unless their sizes differ wildly."""
    sizes = np.abs(matrix).max(axis=0, initial=0)
    largest = sizes.max(initial=0)
    shifts = np.where(sizes > 0, np.frexp(sizes)[1] - np.frexp(largest)[1], 0)
    return np.ldexp(1.0, np.maximum(shifts, -1000) * (shifts.min(initial=0) < -_WILD))


def descriptor_scales(e: Array, a: Array, b: Array, c: Array) -> tuple[Array, Array]:
    """Return powers of two for the equations and for the states of ``E x' = A x + B u, y = C x``.

    They bring the logarithms of the nonzero entries nearest to each other, by least squares (Ward,
    1981), so the scaled model does not depend on the units. That fit would also lift rounding
    errors into significance. So it is taken only if it removes most of the spread, which it cannot
    do where tiny entries stand among large ones.
    """
    (rows, cols), outputs, inputs = a.shape, len(c), b.shape[1]
    # Unknowns: equations, states, inputs, outputs, a constant for E, and one that stays zero.
    first = np.cumsum([0, rows, cols, inputs, outputs, 1])
    blocks = [(a, 0, 1, 5), (e, 0, 1, 4), (b, 0, 2, 5), (c, 3, 1, 5)]
    sizes = [np.log2(np.abs(block[block != 0])) for block, *_ in blocks]
    before = max((np.ptp(part) for part in sizes if part.size), default=0)
    if before <= _WILD:
        return np.ones(rows), np.ones(cols)

    terms = [
        np.array([first[i] + where[0], first[j] + where[1], np.full(len(where[0]), first[k])])
        for block, i, j, k in blocks
        for where in [np.nonzero(block)]
    ]
    unknowns, logs, count = np.hstack(terms), np.concatenate(sizes), first[-1] + 1
    pairs = (unknowns[:, None] * count + unknowns).ravel()
    gram = np.bincount(pairs, minlength=count**2).reshape(count, count) + 1e-9 * np.eye(count)
    side = np.bincount(unknowns.ravel(), np.tile(logs, 3), minlength=count)
    shifts = np.append(np.linalg.solve(gram[:-1, :-1], -side[:-1]), 0)
    if np.ptp(logs + shifts[unknowns].sum(axis=0)) > before / 2:
        return np.ones(rows), np.ones(cols)
    equations, states = shifts[:rows], shifts[rows : rows + cols]
    return np.exp2((equations - equations.mean()).round()), np.exp2(
        (states - states.mean()).round()
    )
