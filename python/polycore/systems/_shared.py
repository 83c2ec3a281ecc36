"""What the floors above may use of this package, beside its public names."""

from polycore.systems._agreement import Witness
from polycore.systems._conversion import prepare
from polycore.systems._decomposition import luenberger
from polycore.systems._descriptor import with_signals
from polycore.systems._entries import check_ratio, values_of_ratio
from polycore.systems._evaluation import Response
from polycore.systems._jordan import jordan_block, rotation
from polycore.systems._model import SystemLike, TimeBase, assemble
from polycore.systems._realization import time_base_of
from polycore.systems._separation import Separated, denoised, explicit, separate

__all__ = [
    "Response",
    "Separated",
    "SystemLike",
    "TimeBase",
    "Witness",
    "assemble",
    "check_ratio",
    "denoised",
    "explicit",
    "jordan_block",
    "luenberger",
    "prepare",
    "rotation",
    "separate",
    "time_base_of",
    "values_of_ratio",
    "with_signals",
]
