import enum
from collections.abc import Sequence
from typing import Self

from polycore._base.batch import Call
from polycore._base.findings import Incidents
from polycore._base.typing import Array

class Method(enum.IntEnum):
    AUTO = ...
    HESSENBERG_SCHUR = ...
    BARTELS_STEWART = ...

absent: int

def solve(
    call: Call, task: tuple[int, ...], method: int, check_condition: bool, /
) -> Incidents: ...
def solve_plain(operands: tuple[object, ...], task: tuple[int, ...], /) -> Array | None: ...

class RealFactors:
    def __init__(
        self,
        matrices: Sequence[Array],
        task: tuple[int, ...],
        single: bool,
        check_condition: bool,
        /,
    ) -> None: ...
    def reduce(self, workers: int, /) -> bool: ...
    def solve(self, call: Call, /) -> Incidents: ...
    def adjoint(self) -> Self: ...

class ComplexFactors(RealFactors): ...
