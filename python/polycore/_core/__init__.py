"""The compiled kernels, in the build that suits this processor.

``from polycore._core import sylvester`` gives the submodule of one binding file; the stubs in this
folder describe them.
"""

import importlib
import importlib.util
import os
from typing import TYPE_CHECKING, Any

from polycore._core._cpu import has_avx2


def _choose_isa() -> str:
    runnable = ["avx2", "baseline"] if has_avx2 else ["baseline"]
    usable = [isa for isa in runnable if importlib.util.find_spec(f"{__name__}._{isa}")]
    if not usable:
        raise ImportError("this build of polycore has no kernels that this processor can run")
    wanted = os.environ.get("POLYCORE_ISA", "").strip().lower() or usable[0]
    if wanted not in usable:
        raise ImportError(
            f"POLYCORE_ISA is {wanted!r}, but this build and processor offer: {', '.join(usable)}"
        )
    return wanted


isa = _choose_isa()
_module = importlib.import_module(f"{__name__}._{isa}")

compiler: str = _module.compiler
eigen_version: str = _module.eigen_version
openblas_config: str = _module.openblas_config

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(_module, name)
