from typing import TypeAlias

from polycore._base.typing import Array

_Decisions: TypeAlias = tuple[float, float, float]
_Stairs: TypeAlias = list[tuple[int, int]]

safe_gap: float

# The reductions return None if an iteration does not converge.
def pencil_scales(e: Array, a: Array, /) -> tuple[Array, Array]: ...
def reduce_pencil(
    e: Array, a: Array, tol: float | None, complete: bool, /
) -> tuple[list[Array], _Stairs, _Stairs, Array, _Decisions] | None: ...
def state_scales(a: Array, b: Array, c: Array, /) -> Array: ...
def reduce_pair(
    a: Array, b: Array, c: Array, a_norm: float, b_norm: float, tol: float, /
) -> tuple[Array, Array, Array, list[int], _Decisions] | None: ...
def pair_tolerance(order: int, /) -> float: ...
