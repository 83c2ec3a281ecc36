from polycore._base.batch import Call
from polycore._base.findings import Incidents

def solve(
    call: Call,
    discrete: bool,
    has_e: bool,
    has_s: bool,
    balanced: bool,
    stabilizing: bool,
    allow_marginal: bool,
    /,
) -> Incidents: ...
