"""Turning text and other libraries' objects into entrywise numerators and denominators."""

import functools
import sys
from typing import Any

import numpy as np

from polycore._inputs import Array
from polycore.poly import PolyMatrix, block
from polycore.poly._grid import growth_bits
from polycore.poly._limits import MAX_BITS, excess
from polycore.poly._matrix import coerce
from polycore.poly._parser import Node, parse
from polycore.poly._text import EMPTY, ExactEvaluator, FloatingEvaluator
from polycore.poly._tokens import syntax_error
from polycore.rational._ratio import ComplexPolynomial, Ratio, coefficients


def read(data: Any, exact: bool | None, var: str | None) -> tuple[Any, Any]:
    """Return the numerators and the denominators, as anything that makes a PolyMatrix."""
    if isinstance(data, str) and not EMPTY.fullmatch(data):
        return _read_text(data, bool(exact), var)
    sympy = sys.modules.get("sympy")
    if sympy and isinstance(data, sympy.Expr | sympy.MatrixBase):
        matrix = data if isinstance(data, sympy.MatrixBase) else sympy.Matrix([[data]])
        pairs = [entry.as_numer_denom() for entry in matrix]
        above, below = (sympy.Matrix(*matrix.shape, [pair[k] for pair in pairs]) for k in (0, 1))
        return above, below
    library = type(data).__module__.split(".")[0]
    if library == "control" and hasattr(data, "den"):
        return _from_descending(data.num, data.den, var or ("z" if data.dt else "s"))
    if library == "scipy" and hasattr(data, "poles") and not hasattr(data, "A"):
        function = data.to_tf()
        rows = [[row] for row in np.atleast_2d(function.num)]
        return _from_descending(rows, [[function.den]], var or ("z" if data.dt else "s"))
    if hasattr(data, "B") and hasattr(data, "dt"):
        raise TypeError("data is a state-space model: use polycore.systems.transfer_matrix")
    return data, 1


def _from_descending(above: Any, below: Any, var: str) -> tuple[PolyMatrix, PolyMatrix]:
    first, second = (
        block([[PolyMatrix(np.asarray(entry)[::-1], var=var) for entry in row] for row in rows])
        for rows in (above, below)
    )
    return first, second


def _read_text(text: str, exact: bool, var: str | None) -> tuple[PolyMatrix, PolyMatrix]:
    parsed = parse(text, var)
    if exact and parsed.is_complex:
        raise TypeError("exact mode is over the rationals, but the text has an imaginary number")
    shape = (len(parsed.rows), len(parsed.rows[0]) if parsed.rows else 0)
    evaluator = _Evaluator(text, parsed.is_complex, shape[0] * shape[1])
    with np.errstate(all="ignore"):
        ratios = [evaluator.value(node) for row in parsed.rows for node in row]
    dtype = object if exact else complex if parsed.is_complex else float
    above: Array = coefficients((ratio.above for ratio in ratios), shape, dtype)
    below: Array = coefficients((ratio.below for ratio in ratios), shape, dtype)
    first, second = coerce(
        [PolyMatrix._of(x, parsed.variable or "s") for x in (above, below)], "ab"
    )
    return first, second


class _Evaluator:
    """Walks a tree of the polynomial parser, and refuses each step that would grow too large."""

    def __init__(self, text: str, is_complex: bool, entries: int) -> None:
        self.text, self.is_complex, self.entries = text, is_complex, entries
        self.leaves = (FloatingEvaluator if is_complex else ExactEvaluator)(text)
        self.spent = 0.0

    def value(self, node: Node) -> Ratio:
        try:
            if node.kind == "sum":
                terms = (
                    (-self.value(x) if sign == "-" else self.value(x)) for sign, x in node.value
                )
                return functools.reduce(lambda a, b: self.combine(a, "+", b, node), terms)
            if node.kind == "product":
                return self.product(node.value)
            if node.kind == "power":
                base = self.value(node.value[0])
                self.spend(node, [base], abs(node.value[1]))
                return base ** node.value[1]
        except ZeroDivisionError:
            raise syntax_error(self.text, node.position, "division by zero") from None
        leaf = self.leaves.leaf(node)
        leaf = ComplexPolynomial(leaf) if self.is_complex else leaf
        return Ratio(leaf, leaf**0)

    def product(self, factors: list[tuple[str, Node]]) -> Ratio:
        result, previous = self.value(factors[0][1]), ""
        for operator, factor in factors[1:]:
            if previous == "/" and not operator:  # 1/2s may mean s/2 as well as 1/(2s)
                message = "ambiguous product after a division: use parentheses or *"
                raise syntax_error(self.text, factor.position, message)
            result, previous = self.combine(result, operator, self.value(factor), factor), operator
        return result

    def combine(self, a: Ratio, operator: str, b: Ratio, node: Node) -> Ratio:
        is_polynomial_sum = operator == "+" and a.below.degree() == b.below.degree() == 0
        if not is_polynomial_sum:
            self.spend(node, [a, b], 1)
        return a + b if operator == "+" else a / b if operator == "/" else a * b

    def spend(self, node: Node, operands: list[Ratio], power: int) -> None:
        degree, bits = size_of(operands, power)
        # A greatest common divisor costs far more than a product of the same size.
        self.spent += (degree + 1) * bits * (100 if any(x.below.degree() for x in operands) else 1)
        message = excess(degree, self.entries)
        if message or self.spent > MAX_BITS:
            message = message or "expanding the text would pass the limit on work"
            raise syntax_error(self.text, node.position, message)


def size_of(operands: list[Ratio], power: int) -> tuple[int, float]:
    """Bound the degree and the bits of a coefficient, in a power of the product of the operands."""
    degree = sum(max(x.above.degree(), x.below.degree()) for x in operands) * power
    if isinstance(operands[0].above, ComplexPolynomial):
        return degree, degree / 10
    return degree, sum(growth_bits(x.above) + growth_bits(x.below) for x in operands) * power
