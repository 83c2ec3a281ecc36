"""Shape rules of matrix functions, written like the signature of a generalized ufunc."""

from collections.abc import Mapping, Sequence
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np

from polycore._base.exact import exact_array, is_exact_call
from polycore._base.inputs import as_array, as_double, as_operand, require_finite, unbroadcast
from polycore._base.typing import Array, Shape


class Layout(NamedTuple):
    batch_shape: Shape
    sizes: Mapping[str, int]


class Signature:
    """The operands of a function, each with one letter per axis of a slice.

    ``Signature(a="mm", b="nn", q="mn")`` says that a and b are square and that q fits both. A
    scalar stands for a slice whose axes all have length one, and so does a vector of one entry.
    """

    def __init__(self, **axes: str) -> None:
        self.names = tuple(axes)
        self.axes = tuple(axes.values())
        self.ranks = tuple(map(len, self.axes))

    def layout(self, shapes: Sequence[Shape], *, batched: bool = True) -> Layout:
        """Check the shapes of promoted operands, and return what they agree on."""
        sizes: dict[str, int] = {}
        sources: dict[str, str] = {}
        for name, axes, shape in zip(self.names, self.axes, shapes, strict=True):
            if len(shape) < len(axes) or (len(shape) > len(axes) and not batched):
                kind = {1: "a vector", 2: "a matrix"}.get(len(axes), f"{len(axes)}-dimensional")
                stack = " (with any leading batch axes)" if batched else ""
                raise ValueError(f"{name} must be {kind}{stack}, got shape {shape}")
            core = shape[len(shape) - len(axes) :]
            if len(axes) > 1 and axes[-1] == axes[-2] and core[-1] != core[-2]:
                raise ValueError(f"{name} must be square, got shape {shape}")
            expected = tuple(sizes.setdefault(a, n) for a, n in zip(axes, core, strict=True))
            if core != expected:
                others = " and ".join(dict.fromkeys(sources[a] for a in axes if a in sources))
                raise ValueError(
                    f"{name} must have shape {expected} to match {others}, got {shape}"
                )
            sources = dict.fromkeys(axes, name) | sources
        leading = [shape[: len(shape) - r] for shape, r in zip(shapes, self.ranks, strict=True)]
        try:
            return Layout(np.broadcast_shapes(*leading), sizes)
        except ValueError:
            found = ", ".join(f"{n} {s}" for n, s in zip(self.names, leading, strict=True))
            columns = zip_longest(*map(reversed, leading), fillvalue=1)
            agree = all(len(set(column) - {1}) <= 1 for column in columns)
            fault = "make more problems than an array can hold" if agree else "do not broadcast"
            raise ValueError(f"the batch axes {fault}: {found}") from None

    def operands(self, values: Sequence[Any]) -> list[Array]:
        """Return the values as arrays for a batched kernel. Their shapes are not checked."""
        return self._promoted(list(map(as_operand, values, self.names)))

    def floating(self, *values: Any) -> list[Array]:
        """Return checked, finite, unbatched double-precision arrays, which may be the inputs."""
        arrays = self.operands(values)
        self.layout([array.shape for array in arrays], batched=False)
        for array, name in zip(arrays, self.names, strict=True):
            require_finite(array, name)
        return [as_double(array) for array in arrays]

    def exact(self, *values: Any, batched: bool = False) -> list[Array] | None:
        """Return checked arrays of `Fraction` if the values call for exact mode, else None."""
        # Each repeated entry is looked at once, so that a huge broadcast operand fails quickly.
        distinct = [
            unbroadcast(v) if type(v) is np.ndarray and v.dtype.kind == "O" else v for v in values
        ]
        if not is_exact_call(distinct, self.names):
            return None
        arrays = self._promoted(list(map(as_array, values, self.names)))
        self.layout([array.shape for array in arrays], batched=batched)
        return [np.broadcast_to(exact_array(unbroadcast(x)), x.shape).copy() for x in arrays]

    def _promoted(self, arrays: list[Array]) -> list[Array]:
        for k, rank in enumerate(self.ranks):
            if arrays[k].ndim < rank and arrays[k].size == 1:
                arrays[k] = arrays[k].reshape((1,) * rank)
        return arrays
