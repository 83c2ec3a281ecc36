"""Turning text and other libraries' objects into entrywise numerators and denominators."""

import sys
from collections.abc import Callable, Iterator
from operator import add, mul
from typing import Any, TypeAlias

import numpy as np

from polycore._base.typing import Array
from polycore.poly import PolyMatrix, block
from polycore.poly._shared import (
    EMPTY,
    Evaluator,
    ExactEvaluator,
    FloatingEvaluator,
    Node,
    Shifted,
    coefficients,
    coerce,
    excess,
    grid_of,
    growth_bits,
    parse,
    parts_of,
    polynomials,
)
from polycore.rational._ratio import Ratio

_Value: TypeAlias = Shifted | Ratio


def read(data: Any, exact: bool | None, var: str | None) -> tuple[Any, Any, Array | None]:
    """Return the numerators and the denominators, as anything that makes a PolyMatrix.

    Text gives its exact ratios too.
    """
    if isinstance(data, str) and not EMPTY.fullmatch(data):
        return _read_text(data, bool(exact), var)
    sympy = sys.modules.get("sympy")
    if sympy and isinstance(data, sympy.Expr | sympy.MatrixBase):
        matrix = data if isinstance(data, sympy.MatrixBase) else sympy.Matrix([[data]])
        pairs = [entry.as_numer_denom() for entry in matrix]
        above, below = (sympy.Matrix(*matrix.shape, [pair[k] for pair in pairs]) for k in (0, 1))
        return above, below, None
    library = type(data).__module__.split(".")[0]
    if library == "control" and hasattr(data, "den"):
        return _from_descending(data.num, data.den, var or ("z" if data.dt else "s"))
    if library == "scipy" and hasattr(data, "poles") and not hasattr(data, "A"):
        function = data.to_tf()
        rows = [[row] for row in np.atleast_2d(function.num)]
        return _from_descending(rows, [[function.den]], var or ("z" if data.dt else "s"))
    if hasattr(data, "omega"):
        raise TypeError("data is a sampled frequency response, which has no coefficients")
    if hasattr(data, "B") and hasattr(data, "dt"):
        raise TypeError("data is a state-space model: use polycore.systems.transfer_matrix")
    return data, 1, None


def _from_descending(above: Any, below: Any, var: str) -> tuple[PolyMatrix, PolyMatrix, None]:
    first, second = (
        block([[PolyMatrix(np.asarray(entry)[::-1], var=var) for entry in row] for row in rows])
        for rows in (above, below)
    )
    return first, second, None


def _read_text(text: str, exact: bool, var: str | None) -> tuple[PolyMatrix, PolyMatrix, Array]:
    parsed = parse(text, var)
    if exact and parsed.is_complex:
        raise TypeError("exact mode is over the rationals, but the text has an imaginary number")
    shape = (len(parsed.rows), len(parsed.rows[0]) if parsed.rows else 0)
    evaluator = _Evaluator(text, parsed.is_complex, shape[0] * shape[1])
    with np.errstate(all="ignore"):
        ratios = [evaluator.entry(node) for row in parsed.rows for node in row]
    dtype = object if exact else complex if parsed.is_complex else float
    above: Array = coefficients((ratio.above for ratio in ratios), shape, dtype)
    below: Array = coefficients((ratio.below for ratio in ratios), shape, dtype)
    first, second = coerce(
        [PolyMatrix._of(x, parsed.variable or "s") for x in (above, below)], "ab"
    )
    return first, second, grid_of(ratios, shape)


class _Evaluator(Evaluator):
    """Computes with polynomials until one divides another, and from there on with ratios."""

    def __init__(self, text: str, is_complex: bool, entries: int) -> None:
        self.entries = entries
        self.polynomials = FloatingEvaluator(text) if is_complex else ExactEvaluator(text)
        self.longest = 0

    def entry(self, node: Node) -> Ratio:
        """Return the value, and pay for making it part of a matrix of the greatest degree yet."""
        self.refuse_ambiguity(node)
        ratio = self.ratio(self.value(node), node)
        growth = max(_degree(ratio) - self.longest, 0)
        self.longest += growth
        self.polynomials.spend(1000 * growth * self.entries, node)
        if isinstance(self.polynomials, ExactEvaluator):
            for part in (ratio.above, ratio.below):
                for coefficient in self.polynomials.paid_coefficients(part, node):
                    # RationalMatrix converts them again, to bring exact entries to lowest terms.
                    self.polynomials.spend(2 * coefficient.height_bits(), node)
        return ratio

    def refuse_ambiguity(self, node: Node) -> None:
        """Here 1/2s may mean 1/(2s) as well as s/2."""
        if node.kind == "power":
            self.refuse_ambiguity(node.value[0])
        elif node.kind in ("sum", "product"):
            previous = ""
            for operator, operand in node.value:
                if previous == "/" and not operator:
                    message = "ambiguous product after a division: use parentheses or *"
                    raise self.polynomials.error(operand, message)
                self.refuse_ambiguity(operand)
                previous = operator

    def leaf(self, node: Node) -> Shifted:
        return self.polynomials.leaf(node)

    def add(self, terms: Iterator[_Value], node: Node) -> _Value:
        total: Ratio | None = None

        def polynomial_terms() -> Iterator[Shifted]:
            nonlocal total
            for term in terms:
                if isinstance(term, Shifted):
                    yield term
                else:
                    total = term if total is None else self.combine(total, add, term, node)

        polynomial = self.polynomials.add(polynomial_terms(), node)
        if total is None or polynomial.degree < 0:
            return polynomial if total is None else total
        return self.combine(total, add, polynomial, node)

    def multiply(self, a: _Value, b: _Value, node: Node) -> _Value:
        if isinstance(a, Shifted) and isinstance(b, Shifted):
            self.limit_degree(a.degree + b.degree, node)
            return self.polynomials.multiply(a, b, node)
        return self.combine(a, mul, b, node)

    def divide(self, a: _Value, b: _Value, node: Node) -> _Value:
        if isinstance(a, Shifted) and isinstance(b, Shifted) and b.degree <= 0:
            return self.polynomials.divide(a, b, node)
        divisor = self.ratio(b, node)
        if not divisor.above:
            raise self.polynomials.error(node, "division by zero")
        self.pay([divisor], 1, node)
        return self.combine(a, mul, divisor**-1, node)

    def power(self, base: _Value, exponent: int, node: Node) -> _Value:
        if isinstance(base, Shifted):
            self.limit_degree(base.degree * exponent, node)
            return self.polynomials.power(base, exponent, node)
        self.pay([base], exponent, node)
        return base**exponent

    def ratio(self, value: _Value, node: Node) -> Ratio:
        if isinstance(value, Ratio):
            return value
        self.polynomials.spend(300 * value.degree, node)
        above = self.polynomials.expanded(value)
        if isinstance(above, np.ndarray):
            above = polynomials(above.astype(complex)[:, None, None])[0, 0]
        return Ratio(above, above**0)

    def combine(
        self, a: _Value, operation: Callable[[Ratio, Ratio], Ratio], b: _Value, node: Node
    ) -> Ratio:
        a, b = self.ratio(a, node), self.ratio(b, node)
        self.pay([a, b], 1, node)
        return operation(a, b)

    def limit_degree(self, degree: int, node: Node) -> None:
        if message := excess(degree, self.entries):
            raise self.polynomials.error(node, message)

    def pay(self, operands: list[Ratio], power: int, node: Node) -> None:
        degree, bits = size_of(operands, power)
        self.limit_degree(degree, node)
        # The greatest common divisors cost far more than a product of the same size.
        self.polynomials.spend((degree + 1) * (300 * bits + 1000), node)


def _degree(ratio: Ratio) -> int:
    return max(ratio.above.degree(), ratio.below.degree())


def size_of(operands: list[Ratio], power: int) -> tuple[int, float]:
    """Bound the degree and the bits of a coefficient, in a power of the product of the operands."""
    degree = sum(map(_degree, operands)) * power
    sides = (part for x in operands for side in (x.above, x.below) for part in parts_of(side))
    return degree, sum(map(growth_bits, sides)) * power
