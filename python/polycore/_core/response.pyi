from polycore._batch import Call, Incidents
from polycore._inputs import Array

def evaluate(call: Call, c_over_h: Array, d_over_b: Array, t: Array, /) -> Incidents: ...
