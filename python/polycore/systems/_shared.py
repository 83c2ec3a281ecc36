"""What the floors above may use of this package, beside its public names."""

from polycore.systems._conversion import prepare, require_standard
from polycore.systems._decomposition import luenberger
from polycore.systems._descriptor import with_signals
from polycore.systems._jordan import jordan_block, rotation
from polycore.systems._model import SystemLike, TimeBase, assemble
from polycore.systems._realization import time_base_of
from polycore.systems._separation import Separated, denoised, separate

__all__ = [
    "Separated",
    "SystemLike",
    "TimeBase",
    "assemble",
    "denoised",
    "jordan_block",
    "luenberger",
    "prepare",
    "require_standard",
    "rotation",
    "separate",
    "time_base_of",
    "with_signals",
]
