from typing import TypeAlias

from polycore._base.typing import Array

_Decisions: TypeAlias = tuple[float, float, float]
_Stairs: TypeAlias = list[tuple[int, int]]

safe_gap: float
default_tolerance: float

# The reductions return None if an iteration does not converge.
def reduce_pencil(
    e: Array, a: Array, tol: float | None, complete: bool, /
) -> tuple[list[Array], _Stairs, _Stairs, Array, _Decisions] | None: ...
def reduce_pair(
    a_and_b: tuple[Array, Array], tol: float | None, balance: bool, with_basis: bool, /
) -> tuple[Array, Array, Array, Array, list[int], _Decisions] | None: ...
def reduce_to_minimal(
    abc: tuple[Array, Array, Array], tol: float | None, balance: bool, /
) -> tuple[Array, Array, Array, _Decisions, float] | None: ...
