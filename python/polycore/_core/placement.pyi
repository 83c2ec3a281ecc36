import enum

from polycore._base.batch import Call
from polycore._base.findings import Incidents
from polycore._base.typing import Array

class Method(enum.IntEnum):
    AUTO = ...
    HESSENBERG = ...
    SCHUR = ...
    ROBUST = ...

real_tolerance: float
conjugate_tolerance: float
negligible_size: float
cluster_radius: float
probe_direction: complex

def place(call: Call, method: int, /) -> Incidents: ...
def place_plain(a: object, b: object, poles: object, method: int, /) -> Array | None: ...
