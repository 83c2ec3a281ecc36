"""Runs a batched solver over the chunks of Dask arrays: one task for each chunk of the batch."""

import math
import operator
import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from polycore._base.errors import AccuracyWarning, HeldWarnings, PolycoreError
from polycore._base.exact import is_exact_call
from polycore._base.findings import Region, as_chunk
from polycore._base.inputs import as_array, as_operand, unbroadcast
from polycore._base.signature import Signature
from polycore._base.typing import MatrixLike, OnError, Shape
from polycore.equations._shared import riccati_shape

try:
    import dask
    import dask.array as da
    from dask.base import tokenize
    from dask.layers import ArraySliceDep
    from dask.utils import parse_bytes
except ImportError as error:
    raise ImportError(
        'polycore.dask needs Dask. Install it with: pip install "dask[array,distributed]"'
    ) from error

DaskArray: TypeAlias = da.Array
_Chunks: TypeAlias = tuple[tuple[int, ...], ...]


def solve_lazily(
    solver: Callable[..., Any],
    axes: Mapping[str, str],
    operands: Mapping[str, MatrixLike | None],
    workers: int | None,
    on_error: OnError,
    *,
    is_riccati: bool = False,
    **options: Any,
) -> Any:
    """Return what `solver` would, as Dask arrays. Only the operands' values go unchecked.

    `operands` maps keywords of `solver` to their values, and `axes` to the letters of their axes.
    """
    signature = Signature(**{name: axes[name] for name in axes if name in operands})
    arrays = _as_operands([operands[name] for name in signature.names], signature.names)
    arrays = [x.reshape(1, 1) if x.ndim < 2 and x.size == 1 else x for x in arrays]
    if is_riccati:
        pairs = zip(signature.names, arrays, strict=True)
        arrays = [x.reshape(riccati_shape(name, x.shape, arrays[0].shape)) for name, x in pairs]
    batch_shape, _ = signature.layout([array.shape for array in arrays])

    # Dask already runs a task on every core.
    options["workers"] = 1 if workers is None else workers
    task = _ChunkSolver(solver, signature.names, options, on_error)
    # An empty batch costs nothing, has the options checked, and shows the results' dtype and shape.
    probe = task.call([np.empty((0, *x.shape[-2:]), x.dtype) for x in arrays], on_error)
    several = isinstance(probe, tuple)
    like = probe[0] if several else probe

    chunks = _batch_chunks(arrays, batch_shape, like.itemsize * math.prod(like.shape[1:]))
    result_chunks = (*chunks, *((length,) for length in like.shape[1:]))
    meta = np.empty((0,) * len(result_chunks), like.dtype)
    if 0 in batch_shape or 0 in like.shape[1:]:
        empty = da.empty(batch_shape + like.shape[1:], dtype=like.dtype, chunks=result_chunks)
        return (empty,) * len(probe) if several else empty
    blocks = [_in_chunks(array, chunks) for array in arrays]
    dims = tuple(range(meta.ndim))
    solved = da.blockwise(
        task,
        dims,
        ArraySliceDep(result_chunks),
        dims,
        *(item for x in blocks for item in (x, dims[-x.ndim :])),
        name=f"{solver.__name__}-{tokenize(task, *blocks)}",
        adjust_chunks=dict(enumerate(result_chunks)),
        align_arrays=False,
        meta=meta,
    )
    if several:
        return tuple(solved.map_blocks(operator.getitem, k, meta=meta) for k in range(len(probe)))
    return solved


def _as_operands(values: Sequence[Any], names: Sequence[str]) -> list[Any]:
    """Return Dask arrays as they are and the rest as ndarrays, all of types that can be solved."""
    samples = []
    for value, name in zip(values, names, strict=True):
        if not isinstance(value, da.Array):
            samples.append(as_array(value, name))
            continue
        if any(map(math.isnan, value.shape)):
            raise ValueError(
                f"{name} has chunks of unknown size; call its compute_chunk_sizes() first"
            )
        if value.dtype == object:
            raise TypeError(
                f"{name} has dtype object, but polycore.dask works in floating point; "
                "convert it with astype(float) or astype(complex)"
            )
        samples.append(as_array(np.empty(0, value.dtype), name))
    if is_exact_call(samples, names):
        raise TypeError(
            "the operands are exact, but polycore.dask works in floating point; "
            "convert one with astype(float), or use the solver in polycore.equations"
        )
    return [
        value if isinstance(value, da.Array) else as_operand(sample, name)
        for value, sample, name in zip(values, samples, names, strict=True)
    ]


def _batch_chunks(arrays: Sequence[Any], batch_shape: Shape, result_bytes: int) -> _Chunks:
    """Cut each batch axis as the operand with the most chunks along it does.

    Joining the pieces of a matrix, or broadcasting, can make a chunk far larger than any that the
    user chose. It is then cut further, to Dask's own limit.
    """
    lazy = [array for array in arrays if isinstance(array, da.Array)]
    chunks = []
    for axis, length in enumerate(batch_shape, -len(batch_shape) - 2):
        offers = [
            tuple(filter(None, x.chunks[axis]))
            for x in lazy
            if x.ndim >= -axis and x.shape[axis] == length > 0
        ]
        chunks.append(max(offers, key=len, default=(length,)))

    chosen = (x.dtype.itemsize * math.prod(x.chunksize) for x in lazy)
    limit = max([parse_bytes(dask.config.get("array.chunk-size")), *chosen])

    def largest_chunk(widths: Shape) -> int:
        sizes = [result_bytes * math.prod(widths)]
        for x in lazy:
            spans = map(min, reversed(x.shape[:-2]), reversed(widths))
            sizes.append(x.dtype.itemsize * math.prod([*spans, *x.shape[-2:]]))
        return max(sizes)

    while math.prod(widths := tuple(map(max, chunks))) > 1 and largest_chunk(widths) > limit:
        axis = widths.index(max(widths))
        chunks[axis] = _split(chunks[axis], (widths[axis] + 1) // 2)
    return tuple(chunks)


def _split(lengths: Sequence[int], width: int) -> tuple[int, ...]:
    return tuple(min(width, n - start) for n in lengths for start in range(0, n, width))


def _in_chunks(array: Any, batch_chunks: _Chunks) -> Any:
    """Return an operand with whole matrices in its chunks. Broadcast axes are not expanded."""

    def chunks_for(shape: Shape) -> _Chunks:
        own = batch_chunks[len(batch_chunks) - len(shape[:-2]) :]
        leading = ((1,) if n == 1 else cuts for n, cuts in zip(shape[:-2], own, strict=True))
        return (*leading, *((n,) for n in shape[-2:]))

    chunks = chunks_for(array.shape)
    if array.size == 0:  # as B is, for a system without inputs; Dask does not rechunk these
        return da.empty(array.shape, dtype=array.dtype, chunks=chunks)
    if isinstance(array, da.Array):
        return array.rechunk(chunks)
    distinct = unbroadcast(array)
    return da.broadcast_to(da.from_array(distinct, chunks_for(distinct.shape)), array.shape, chunks)


@dataclass(frozen=True)
class _ChunkSolver:
    """The task: solves one chunk, and reports on it in the indices of the whole batch."""

    solver: Callable[..., Any]
    names: tuple[str, ...]
    options: Mapping[str, Any]
    on_error: OnError

    def call(self, blocks: Sequence[Any], on_error: OnError) -> Any:
        operands = dict(zip(self.names, blocks, strict=True))
        return self.solver(**operands, **self.options, on_error=on_error)

    def __call__(self, where: Region, *blocks: Any) -> Any:
        region = where[:-2]
        try:
            with HeldWarnings() as held, as_chunk(region):
                solution = self.call(blocks, self.on_error)
        except PolycoreError as error:
            if not region:
                raise
            kind, indices, message = type(error), error.indices, str(error)
        else:
            for warning in held:
                _warn(warning)
            return solution
        # Raised outside the handler, so that the chunk's solution does not travel with it.
        raise kind(
            f"{message} (other chunks may fail too; on_error='nan' solves all that can be solved)",
            indices,
        )


def _warn(warning: AccuracyWarning) -> None:
    """Warn here and, from a worker of a cluster, in its clients too."""
    warn = getattr(sys.modules.get("distributed"), "warn", warnings.warn)
    warn(warning, AccuracyWarning)
