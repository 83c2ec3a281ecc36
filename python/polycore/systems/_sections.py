"""A scalar function with given zeros and poles, as sections of first and second order in series."""

import functools
from typing import Any

import numpy as np

from polycore._base.model import Realization
from polycore._base.scaling import balanced
from polycore._base.typing import Array

_Section = tuple[list[complex], list[complex]]  # its poles, and at most as many zeros


def _groups(roots: Array, is_real: bool) -> list[list[complex]]:
    """Return the conjugate pairs of real data, and then the other roots one by one."""
    if not is_real:
        return [[root] for root in roots]
    pairs = [[root, root.conjugate()] for root in roots if root.imag > 0]
    return pairs + [[root.real] for root in roots if not root.imag]


def _sections(zeros: Array, poles: Array, is_real: bool) -> list[_Section]:
    """Give each zero to the nearest poles that have room, so that each section has a flat gain."""
    sections: list[_Section] = [(group, []) for group in _groups(poles, is_real)]
    for group in _groups(zeros, is_real):
        sections.sort(key=lambda section: min(abs(pole - group[0]) for pole in section[0]))
        free = [k for k, (own, taken) in enumerate(sections) if len(own) - len(taken) >= len(group)]
        if free:
            sections[free[0]][1].extend(group)
        else:  # A pair of zeros needs two real poles.
            first, second = [k for k, (_, taken) in enumerate(sections) if not taken][:2]
            sections[first] = (sections[first][0] + sections.pop(second)[0], group)
    return sorted(sections, key=lambda section: (section[0][0].real, section[0][0].imag))


def _realized(poles: list[complex], zeros: list[complex], is_real: bool) -> Realization:
    """The poles stand in A as they are, and C has only their distances from the zeros."""
    p, q = poles[0], poles[-1]
    d = [[float(len(zeros) == len(poles))]]
    if len(poles) == 1:
        parts: list[Any] = [[[p]], [[1]], [[p - zeros[0] if zeros else 1]], d]
    else:
        # The numerator is d (s - p) (s - q) + slope (s - q) + value.
        value = np.prod(q - np.array(zeros, complex))
        slope = (p - zeros[0]) + (q - zeros[1]) if len(zeros) == 2 else len(zeros)
        if p.imag:
            a = [[p.real, p.imag], [-p.imag, p.real]]
            parts = [a, [[0], [1]], [[np.real(value) / p.imag, slope]], d]
        else:
            parts = [[[p, 0], [1, q]], [[1], [0]], [[slope, value]], d]
    return Realization(
        *(np.real(x).astype(float) if is_real else np.array(x, complex) for x in parts)
    )


def _in_series(first: Realization, second: Realization) -> Realization:
    a = np.block([[first.a, 0 * first.b @ second.c], [second.b @ first.c, second.a]])
    b, c = np.vstack([first.b, second.b @ first.d]), np.hstack([second.d @ first.c, second.c])
    return Realization(a + 0, b, c, second.d @ first.d)


def cascade(zeros: Array, poles: Array, gain: complex, is_real: bool) -> Realization:
    """Return a model of a proper function that has a pole."""
    parts = (_realized(*section, is_real) for section in _sections(zeros, poles, is_real))
    whole = functools.reduce(_in_series, parts)
    return balanced(whole._replace(c=gain * whole.c, d=gain * whole.d))
