"""The state-space model."""

import functools
import math
import numbers
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np

from polycore._base.algebra import Algebra
from polycore._base.dense import block_diagonal
from polycore._base.exact import exact_array, is_exact_call
from polycore._base.inputs import as_array, as_double, as_operand
from polycore._base.model import Realization
from polycore._base.signature import Signature
from polycore._base.typing import (
    Array,
    ForeignSystem,
    MatrixLike,
    Number,
    OnError,
    Progress,
    Subscript,
)
from polycore.poly import PolyMatrix
from polycore.rational import RationalMatrix
from polycore.systems._evaluation import Evaluator, exact_values
from polycore.systems._separation import polynomial_terms, separate

_AXES = {"a": "nn", "b": "nm", "c": "pn", "d": "pm", "e": "nn"}
TimeBase = float | bool | None


class StateSpace:
    """An immutable model ``E x' = A x + B u, y = C x + D u``: real, complex or exact.

    In discrete time x' is the next state. Calling it gives the values of its transfer matrix. ``@``
    is the product of the transfer matrices, ``+`` and ``-`` their sum and difference, ``*`` and
    ``/`` scale by a number, and indexing picks outputs and inputs.

    Parameters
    ----------
    a : (n, n) array_like
    b : (n, m) array_like
        A vector is a column.
    c : (p, n) array_like, optional
        The identity by default. A vector is a row.
    d : (p, m) array_like, optional
        Zero by default. A vector is a column if there is one input, and otherwise a row.
    e : (n, n) array_like, optional
        The identity by default. It may be singular, but ``s E - A`` must be regular.
    dt : float, True or None
        As in python-control: 0 for continuous time, the sampling period, or True for an unspecified
        one. None connects with either, and otherwise counts as continuous.

    Examples
    --------
    >>> sys = pc.StateSpace([[0, 1], [-2, -3]], [0, 1], [1, 0])
    >>> sys([0, 1j]).round(12).ravel()
    array([0.5+0.j , 0.1-0.3j])
    """

    __module__ = "polycore"
    __array_ufunc__ = None  # so that arrays leave their operators to ours
    __iter__ = None

    def __init__(
        self,
        a: MatrixLike,
        b: MatrixLike,
        c: MatrixLike | None = None,
        d: MatrixLike | None = None,
        *,
        e: MatrixLike | None = None,
        dt: TimeBase = 0,
    ) -> None:
        self._dt = _checked_time_base(dt)
        named = zip(_AXES, (a, b, c, d, e), strict=True)
        given = {k: as_array(x, k) for k, x in named if x is not None or k in "ab"}
        for name, shape in (("b", (-1, 1)), ("c", (1, -1))):
            if name in given and given[name].ndim == 1:
                is_one_state = given["a"].size == 1
                given[name] = given[name].reshape(shape[:: -1 if is_one_state else 1])
        if "d" in given and given["d"].ndim == 0 and given["d"] == 0:
            del given["d"]
        if "d" in given and given["d"].ndim == 1:
            has_one_input = given["b"].shape[1:] in ((), (1,))
            given["d"] = given["d"].reshape((-1, 1) if has_one_input else (1, -1))
        algebra, arrays = Algebra.of(
            Signature(**{k: _AXES[k] for k in given}), list(given.values())
        )
        given = dict(zip(given, arrays, strict=True))
        order, inputs = given["b"].shape
        identity = algebra.eye(order)
        outputs = len(given.setdefault("c", identity))
        if given.setdefault("d", algebra.zeros(outputs, inputs)).shape != (outputs, inputs):
            raise ValueError(f"d must have shape {(outputs, inputs)}, got {given['d'].shape}")
        if "e" in given and np.array_equal(given["e"], identity):
            del given["e"]
        dtype = algebra.result(given["a"][:0]).dtype
        self._parts = Realization(**{name: _frozen(x.astype(dtype)) for name, x in given.items()})

    @property
    def A(self) -> Array:
        """The state matrix. Like the other matrices, it is read-only."""
        return self._parts.a

    @property
    def B(self) -> Array:
        """The input matrix."""
        return self._parts.b

    @property
    def C(self) -> Array:
        """The output matrix."""
        return self._parts.c

    @property
    def D(self) -> Array:
        """The feedthrough matrix."""
        return self._parts.d

    @property
    def E(self) -> Array:
        """The descriptor matrix, which is the identity for a standard model."""
        return _frozen(self._parts.explicit_e.astype(self.A.dtype, copy=False))

    @property
    def dt(self) -> TimeBase:
        """The time base, as it was given."""
        return self._dt

    @property
    def order(self) -> int:
        """The number of states."""
        return len(self.A)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of outputs and inputs."""
        return len(self.C), self.B.shape[1]

    @property
    def is_exact(self) -> bool:
        """Whether the matrices hold fractions."""
        return self.A.dtype == object

    @property
    def is_discrete(self) -> bool:
        """Whether time is discrete."""
        return bool(self._dt)

    @property
    def is_descriptor(self) -> bool:
        """Whether E is other than the identity."""
        return self._parts.e is not None

    def _like(self, parts: Realization, algebra: Algebra | None = None) -> "StateSpace":
        return assemble(parts, self._dt, algebra)

    def _with_dynamics(self, a: Array, b: Array, c: Array) -> "StateSpace":
        """Wrap valid matrices of its own dtype, that nobody else will write to, around its D."""
        model = object.__new__(StateSpace)
        model._dt, model._parts = self._dt, Realization(_frozen(a), _frozen(b), _frozen(c), self.D)
        return model

    def _prepared(self, tol: float | None = None) -> tuple[Algebra, Realization]:
        """Return the arithmetic, and the matrices as fractions or in double precision."""
        algebra = Algebra(self.is_exact, tol, self.A.dtype.char in "fF")
        return algebra, _mapped(as_double, self._parts) if algebra.single else self._parts

    def to_exact(self) -> "StateSpace":
        """Return it with fractions, reading each float as its shortest decimal: 0.1 is 1/10."""
        return self._like(_mapped(exact_array, self._parts))

    def to_float(self) -> "StateSpace":
        """Return it in floating point."""
        if not self.is_exact:
            return self
        return self._like(_mapped(lambda x: as_double(as_operand(x, "the model")), self._parts))

    def _standard_matrices(self, library: str) -> list[Array]:
        algebra, parts = self._prepared()
        slow, fast, *_ = separate(parts, algebra)
        terms = polynomial_terms(fast, parts.d, algebra)
        if np.count_nonzero(terms[1:]):
            raise ValueError(f"the model is improper, and {library} has no descriptor models")
        return [np.array(as_operand(matrix, "the model")) for matrix in (*slow.abc, terms[0])]

    def to_control(self) -> Any:
        """Return a python-control model. A proper descriptor model loses its algebraic states."""
        import control

        return control.StateSpace(*self._standard_matrices("python-control"), self._dt)

    def to_scipy(self) -> Any:
        """Return a ``scipy.signal.StateSpace``. See `to_control`."""
        from scipy import signal

        options = {"dt": self._dt} if self._dt else {}
        return signal.StateSpace(*self._standard_matrices("SciPy"), **options)

    @functools.cached_property
    def _evaluator(self) -> Evaluator:
        algebra, parts = self.to_float()._prepared()
        return Evaluator(parts, algebra.single)

    def __call__(
        self,
        points: MatrixLike,
        *,
        workers: int | None = None,
        on_error: OnError = "raise",
        progress: Progress = None,
    ) -> Array:
        """Return ``C inv(s E - A) B + D`` at each point, in shape ``points.shape + self.shape``.

        The points are a batch, as in `polycore.solve_sylvester`, in which a pole is a failure.
        """
        if self.is_exact and is_exact_call([self.A, points], ["a", "points"]):
            where = exact_array(as_array(points, "points"))
            return exact_values(self._parts, where, workers, on_error, progress)
        single = self._evaluator.gives_single(points)
        return self._evaluator(as_operand(points, "points"), single, workers, on_error, progress)

    def __getitem__(self, key: Subscript) -> "StateSpace":
        if not isinstance(key, tuple) or len(key) != 2:
            raise IndexError("a model takes two indices: outputs and inputs")
        rows, columns = (
            np.atleast_1d(np.arange(n)[k]) for n, k in zip(self.shape, key, strict=True)
        )
        a, b, c, d, e = self._parts
        return self._like(Realization(a, b[:, columns], c[rows], d[np.ix_(rows, columns)], e))

    def __neg__(self) -> "StateSpace":
        return self * -1

    def __add__(self, other: "StateSpace | MatrixLike") -> "StateSpace":
        algebra, (first, second), dt = together([self, other], self.shape)
        if first.d.shape != second.d.shape:
            raise ValueError(
                f"models of shapes {first.d.shape} and {second.d.shape} cannot be added"
            )
        a, _, _, _, e = side_by_side(first, second)
        b, c = np.vstack([first.b, second.b]), np.hstack([first.c, second.c])
        return assemble(Realization(a, b, c, first.d + second.d, e), dt, algebra)

    __radd__ = __add__

    def __sub__(self, other: "StateSpace | MatrixLike") -> "StateSpace":
        return -(-self + other)

    def __rsub__(self, other: "StateSpace | MatrixLike") -> "StateSpace":
        return -self + other

    def __mul__(self, number: Number) -> "StateSpace":
        if not _is_number(number):
            raise TypeError("* multiplies a model by a number; for a series connection, use @")
        algebra, (parts, gain), dt = together([self, number], (1, 1))
        return assemble(parts._replace(c=parts.c * gain.d, d=parts.d * gain.d), dt, algebra)

    __rmul__ = __mul__

    def __truediv__(self, number: Number) -> "StateSpace":
        if not _is_number(number):
            raise TypeError("/ divides a model by a number; see systems.inverse")
        if number == 0:
            raise ZeroDivisionError("a model cannot be divided by zero")
        return self * (Fraction(1) / np.asarray(number).item())

    def __matmul__(self, other: "StateSpace | MatrixLike") -> "StateSpace":
        return _product(*together([self, other]))

    def __rmatmul__(self, other: "StateSpace | MatrixLike") -> "StateSpace":
        return _product(*together([other, self]))

    def __repr__(self) -> str:
        def shown(matrix: Array, indent: int) -> str:
            if not matrix.size:
                return f"np.zeros({matrix.shape})"
            text = np.array2string(
                matrix,
                separator=", ",
                prefix=" " * indent,
                formatter={"object": lambda x: repr(str(x))},
            )
            return f"exact_array({text})" if self.is_exact else text

        indent = 6 + len("exact_array(") * self.is_exact
        named = zip(_AXES, self._parts, strict=True)
        lines = [f"    {name}={shown(x, indent)},\n" for name, x in named if x is not None]
        return f"StateSpace(\n{''.join(lines)}    dt={self._dt},\n)"

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial(StateSpace, e=self._parts.e, dt=self._dt), self._parts[:4]


# A model of ours or of another library, or a transfer matrix, which is realized.
SystemLike: TypeAlias = StateSpace | ForeignSystem | RationalMatrix | PolyMatrix | str


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Number) or (isinstance(value, np.ndarray) and not value.ndim)


def _as_gain(value: Any) -> Array:
    if hasattr(value, "dt") or hasattr(value, "is_exact"):
        raise TypeError(
            f"an operator of a model takes a model or a constant, not a {type(value).__name__} of "
            f"{type(value).__module__.split('.')[0]}: convert it with systems.as_state_space"
        )
    return as_array(value, "a gain")


def _checked_time_base(dt: Any) -> TimeBase:
    if dt is None or isinstance(dt, bool | np.bool_):
        return None if dt is None else bool(dt) or 0
    if not isinstance(dt, numbers.Real):
        raise TypeError(f"dt must be a number, True or None, got {type(dt).__name__}")
    if not 0 <= float(dt) < math.inf:
        raise ValueError(f"dt must be zero or a positive sampling period, got {dt}")
    return float(dt) or 0


def _frozen(matrix: Array) -> Array:
    matrix.flags.writeable = False
    return matrix


def _mapped(function: Any, parts: Realization) -> Realization:
    a, b, c, d = map(function, parts[:4])
    return Realization(a, b, c, d, None if parts.e is None else function(parts.e))


def assemble(parts: Realization, dt: TimeBase, algebra: Algebra | None = None) -> StateSpace:
    a, b, c, d, e = parts if algebra is None else _mapped(algebra.result, parts)
    return StateSpace(a, b, c, d, e=e, dt=dt)


def together(
    values: list[Any], shape: tuple[int, int] | None = None
) -> tuple[Algebra, list[Realization], TimeBase]:
    """Return models and constant gains in one arithmetic. A number fills `shape`, if any."""
    models = [value for value in values if isinstance(value, StateSpace)]
    periods = {model.dt for model in models if model.dt is not None and model.dt is not True}
    sampled = any(model.dt is True for model in models)
    if len(periods) > 1 or (sampled and 0 in periods):
        raise ValueError(f"the models have different time bases: {[model.dt for model in models]}")
    dt = periods.pop() if periods else sampled or None
    dtypes = [model.A.dtype for model in models]
    gains = {k: _as_gain(x) for k, x in enumerate(values) if not isinstance(x, StateSpace)}
    exact = all(model.is_exact for model in models) and is_exact_call(
        [exact_array(0), *gains.values()], ["a gain"] * (len(gains) + 1)
    )
    firm = [gain.dtype for gain in gains.values() if gain.ndim and gain.dtype.kind in "fc"]
    algebra = Algebra(exact, single=all(dtype.char in "fF" for dtype in dtypes + firm))
    operands = []
    for k, value in enumerate(values):
        if k in gains:
            gain = np.broadcast_to(gains[k], shape) if shape and not gains[k].ndim else gains[k]
            signature = Signature(gain="pm")
            (d,) = (exact and signature.exact(exact_array(gain))) or signature.floating(gain)
            operands.append(Realization(d[:0, :0], d[:0], d[:, :0], d))
        else:
            operands.append((value if exact else value.to_float())._prepared()[1])
    return algebra, operands, dt


def side_by_side(first: Realization, second: Realization) -> Realization:
    """Return the model with the block diagonal transfer matrix."""
    a, b, c, d = map(block_diagonal, first[:4], second[:4])
    if first.e is None and second.e is None:
        return Realization(a, b, c, d)
    return Realization(a, b, c, d, block_diagonal(first.explicit_e, second.explicit_e))


def _product(algebra: Algebra, operands: list[Realization], dt: TimeBase) -> StateSpace:
    last, first = operands
    if last.d.shape[1] != len(first.d):
        raise ValueError(
            f"models of shapes {last.d.shape} and {first.d.shape} do not fit in series"
        )
    a = np.block([[first.a, algebra.zeros(len(first.a), len(last.a))], [last.b @ first.c, last.a]])
    b, c = np.vstack([first.b, last.b @ first.d]), np.hstack([last.d @ first.c, last.c])
    return assemble(
        Realization(a, b, c, last.d @ first.d, side_by_side(first, last).e), dt, algebra
    )
