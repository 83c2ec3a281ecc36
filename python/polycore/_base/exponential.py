"""The matrix exponential, by scaling and squaring of a Pade approximant (Higham, 2005)."""

import math

import numpy as np

from polycore._base.errors import NoSolutionError
from polycore._base.scaling import state_units
from polycore._base.typing import Array

_DEGREE = 13
_REACH = 5.37  # the 1-norm up to which that degree is accurate to rounding level
_PADE = [math.comb(_DEGREE, k) / math.perm(2 * _DEGREE, k) for k in range(_DEGREE + 1)]


def exponential(a: Array) -> Array:
    """Return exp(A) for a finite square matrix."""
    scales = state_units(a)
    a = a * scales / scales[:, None]
    squarings = max(math.frexp(np.abs(a).sum(axis=0).max(initial=0) / _REACH)[1], 0)
    a = a * 2.0**-squarings
    identity, square = np.eye(len(a)), a @ a
    even, odd = _PADE[-2] * identity, _PADE[-1] * identity
    for k in range(_DEGREE - 3, -1, -2):
        even, odd = even @ square + _PADE[k] * identity, odd @ square + _PADE[k + 1] * identity
    odd = a @ odd
    # exp(A) - I, so that slow modes keep their digits while the fast ones are squared away.
    change = np.linalg.solve(even - odd, 2 * odd)
    with np.errstate(over="ignore", invalid="ignore", under="ignore"):
        while squarings and np.abs(change.diagonal()).min() < 0.5:
            change, squarings = change @ change + 2 * change, squarings - 1
        result = identity + change
        for _ in range(squarings):
            result = result @ result
        result = result * scales[:, None] / scales
    if not np.isfinite(result).all():
        raise NoSolutionError("the matrix exponential overflows")
    return result
