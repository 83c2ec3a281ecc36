from polycore._base.batch import Call
from polycore._base.findings import Incidents
from polycore._base.model import Realization
from polycore._base.typing import Array

class Response:
    def __init__(self, model: Realization, /) -> None: ...
    def evaluate(self, call: Call, /) -> Incidents: ...

def propagate(
    maps: Array, choices: Array, starts: Array, inputs: Array, /
) -> tuple[Array, Array]: ...
