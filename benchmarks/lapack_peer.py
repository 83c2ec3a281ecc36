"""Compiles a C++ loop over LAPACK calls, and loads it, against the OpenBLAS that polycore uses."""

import atexit
import ctypes
import functools
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import scipy_openblas32

HERE = Path(__file__).parent


@functools.cache
def library(stem):
    """Return `stem`.cpp as a ctypes library."""
    folder = tempfile.mkdtemp(prefix="polycore-peer-")
    atexit.register(shutil.rmtree, folder)
    target = Path(folder) / f"{stem}.so"
    openblas = scipy_openblas32.get_lib_dir()
    flags = ["-std=c++20", "-O3", "-march=native", "-shared", "-fPIC"]
    paths = [f"-I{scipy_openblas32.get_include_dir()}", f"-L{openblas}", f"-Wl,-rpath,{openblas}"]
    source = [HERE / f"{stem}.cpp", "-o", target, "-lscipy_openblas"]
    subprocess.run([os.environ.get("CXX", "c++"), *flags, *paths, *source], check=True)
    return ctypes.CDLL(str(target))


def column_major(stack):
    """Return the same matrices, each stored by columns, as LAPACK and SLICOT want them."""
    return np.ascontiguousarray(np.swapaxes(stack, -1, -2)).swapaxes(-1, -2)


def loop(stem, name, operands, *integers):
    """Return a call of ``name(count, *integers, *operands, x)``; x is shaped like the last operand.

    The operands are converted beforehand, so the peer is not charged for that.
    """
    function = getattr(library(stem), name)
    arrays = [column_major(m) for m in operands]
    x = column_major(np.empty_like(operands[-1]))
    count = int(np.prod(x.shape[:-2]))
    arguments = [count, *integers, *(m.ctypes.data_as(ctypes.c_void_p) for m in [*arrays, x])]

    def call():
        if function(*arguments) != 0:
            raise np.linalg.LinAlgError(f"{name} failed")
        return x

    return call
