"""The types of arguments that every floor takes. Each floor above adds that of its own objects."""

import decimal
import fractions
from collections.abc import Callable, Sequence
from typing import Any, Literal, Protocol, SupportsIndex, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray


class _Sparse(Protocol):
    def toarray(self) -> Any: ...


class SymPyObject(Protocol):
    """An expression, a polynomial or a matrix of SymPy, which is not imported for its name."""

    @property
    def free_symbols(self) -> Any: ...


class NumPyPolynomial(Protocol):
    """One of the classes of `numpy.polynomial`, in any basis."""

    @property
    def coef(self) -> Any: ...


class ForeignSystem(Protocol):
    """A model or a transfer function of python-control or `scipy.signal`."""

    @property
    def dt(self) -> Any: ...


Array: TypeAlias = NDArray[Any]
Shape: TypeAlias = tuple[int, ...]
Index: TypeAlias = tuple[int, ...]

Number: TypeAlias = complex | np.number[Any] | fractions.Fraction | decimal.Decimal
# NumPy's own type leaves out nested lists of fractions, which select exact mode.
MatrixLike: TypeAlias = ArrayLike | _Sparse | SymPyObject | Number | Sequence[object]

_Selection: TypeAlias = SupportsIndex | slice | Sequence[int] | Array
Subscript: TypeAlias = _Selection | tuple[_Selection, _Selection]

Seed: TypeAlias = (
    int
    | Sequence[int]
    | np.random.SeedSequence
    | np.random.BitGenerator
    | np.random.Generator
    | None
)
OnError: TypeAlias = Literal["raise", "nan"]
Progress: TypeAlias = Callable[[int], object] | None
