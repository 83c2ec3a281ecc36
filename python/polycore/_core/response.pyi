from polycore._base.batch import Call
from polycore._base.findings import Incidents
from polycore._base.typing import Array

def evaluate(call: Call, c_over_h: Array, d_over_b: Array, t: Array, /) -> Incidents: ...
