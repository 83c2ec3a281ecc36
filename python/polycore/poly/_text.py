"""The coefficients that a text stands for."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np

from polycore._exact import flint, to_fmpq, to_fraction
from polycore._inputs import Array
from polycore.poly._grid import from_grid, grid_of, growth_bits
from polycore.poly._limits import MAX_BITS, excess
from polycore.poly._parser import Node, Parsed, parse
from polycore.poly._tokens import syntax_error

EMPTY = re.compile(r"\s*\[\]\((?:0x([0-9]{1,6})|([0-9]{1,6})x0)\)\s*")


def read_text(text: str, exact: bool | None, variable: str | None) -> tuple[Array, str | None]:
    """Return the coefficients, and the variable if there is one. `exact=None` is exact if real."""
    if empty := EMPTY.fullmatch(text):
        size = (1, int(empty[2] or 0), int(empty[1] or 0))
        return np.zeros(size, float if exact is False else object), variable
    parsed = parse(text, variable)
    if exact and parsed.is_complex:
        raise TypeError("exact mode is over the rationals, but the text has an imaginary number")
    shape = (len(parsed.rows), len(parsed.rows[0]) if parsed.rows else 0)
    _check_degrees(text, parsed, shape[0] * shape[1])
    nodes = [node for row in parsed.rows for node in row]
    if exact is not False and not parsed.is_complex:
        return from_grid(grid_of(map(ExactEvaluator(text).value, nodes), shape)), parsed.variable

    with np.errstate(all="ignore"):
        entries = list(map(FloatingEvaluator(text).value, nodes))
    coeffs = np.zeros(
        (max(map(len, entries), default=1), len(nodes)), complex if parsed.is_complex else float
    )
    for k, (node, entry) in enumerate(zip(nodes, entries, strict=True)):
        if not np.isfinite(entry).all():
            raise syntax_error(
                text,
                node.position,
                "this entry overflows double precision (exact=True has no such limit)",
            )
        coeffs[: len(entry), k] = entry
    return coeffs.reshape(len(coeffs), *shape), parsed.variable


def _check_degrees(text: str, parsed: Parsed, entries: int) -> None:
    """Refuse, before any arithmetic, a text that asks for too much."""
    work = 0  # products of coefficients

    def degree(node: Node) -> int:
        nonlocal work
        if node.kind == "sum":
            return max(degree(term) for _, term in node.value)
        if node.kind == "product":
            total = 0
            for _, factor in node.value:
                more = degree(factor)
                work += total * more
                total += more
        elif node.kind == "power":
            base, exponent = node.value
            total = degree(base) * abs(exponent)
            work += 0 if base.kind == "variable" else total * total
        else:
            return int(node.kind == "variable")
        if message := excess(total, entries):
            raise syntax_error(text, node.position, message)
        if work > 10 * MAX_BITS:
            raise syntax_error(
                text, node.position, "expanding the text would pass the limit on work"
            )
        return total

    for row in parsed.rows:
        for node in row:
            degree(node)


class _Evaluator(ABC):
    """Walks a tree. A subclass supplies the arithmetic of polynomials."""

    def __init__(self, text: str) -> None:
        self.text = text

    def error(self, node: Node, message: str) -> ValueError:
        return syntax_error(self.text, node.position, message)

    def terms(self, node: Node) -> Iterator[Any]:
        for sign, term in node.value:
            yield -self.value(term) if sign == "-" else self.value(term)

    def value(self, node: Node) -> Any:
        if node.kind == "sum":
            return self.add(self.terms(node))
        if node.kind == "product":
            result = self.value(node.value[0][1])
            for operator, factor in node.value[1:]:
                other = self.value(factor)
                result = (
                    result / self.divisor(other, factor)
                    if operator == "/"
                    else self.multiply(result, other, factor)
                )
            return result
        if node.kind != "power":
            return self.leaf(node)
        base, exponent = node.value
        if base.kind == "variable" and exponent >= 0:
            return self.monomial(exponent)
        power = self.power(self.value(base), abs(exponent), node)
        return power if exponent >= 0 else self.monomial(0) / self.divisor(power, node)

    def divisor(self, polynomial: Any, node: Node) -> Any:
        if any(c != 0 for c in list(polynomial)[1:]):
            raise self.error(node, "a polynomial can be divided only by a constant")
        if len(polynomial) == 0 or polynomial[0] == 0:
            raise self.error(node, "division by zero")
        return polynomial[0]

    @abstractmethod
    def leaf(self, node: Node) -> Any: ...

    @abstractmethod
    def monomial(self, power: int) -> Any: ...

    @abstractmethod
    def add(self, terms: Iterator[Any]) -> Any: ...

    @abstractmethod
    def multiply(self, a: Any, b: Any, node: Node) -> Any: ...

    @abstractmethod
    def power(self, base: Any, exponent: int, node: Node) -> Any: ...


class FloatingEvaluator(_Evaluator):
    def leaf(self, node: Node) -> Array:
        if node.kind == "variable":
            return self.monomial(1)
        number = float(node.value)
        if number == np.inf or (number == 0 and node.value.lower().split("e")[0].strip("0.")):
            raise self.error(node, "this number is out of the range of double precision")
        return np.array([complex(0, number) if node.kind == "imaginary" else number])

    def monomial(self, power: int) -> Array:
        return np.eye(1, power + 1, power)[0]

    def add(self, terms: Iterator[Array]) -> Array:
        total = np.zeros(1)
        for term in terms:
            short, long = sorted((total, term), key=len)
            total = long.astype(np.result_type(short, long))
            total[: len(short)] += short
        return total

    def multiply(self, a: Array, b: Array, node: Node) -> Array:
        return np.convolve(a, b)

    def power(self, base: Array, exponent: int, node: Node) -> Array:
        if len(base) == 1:
            return base**exponent
        result = np.ones(1)
        for bit in f"{exponent:b}":
            result = np.convolve(result, result)
            if bit == "1":
                result = np.convolve(result, base)
        return result


class ExactEvaluator(_Evaluator):
    spent = 0.0  # bits, over the whole text

    def leaf(self, node: Node) -> Any:
        if node.kind == "variable":
            return self.monomial(1)
        try:
            digits = node.value
            return flint().fmpq_poly(
                [
                    flint().fmpz(digits)
                    if digits.isdecimal()
                    else to_fmpq(to_fraction(digits, "the text"))
                ]
            )
        except ValueError as error:
            raise self.error(node, str(error)) from None

    def monomial(self, power: int) -> Any:
        return flint().fmpq_poly([1]).left_shift(power)

    def add(self, terms: Iterator[Any]) -> Any:
        return sum(terms, flint().fmpq_poly())

    def spend(self, bits: float, node: Node) -> None:
        self.spent += bits
        if message := excess(0, 1, self.spent):
            raise self.error(node, message)

    def multiply(self, a: Any, b: Any, node: Node) -> Any:
        heights = sum(x.numer().height_bits() + x.denom().bit_length() for x in (a, b))
        is_monomial = b.numer().height_bits() == 1 and b(1) == 1  # as in every term c s^k
        self.spend(heights * (a.length() if is_monomial else a.length() + b.length()), node)
        return a * b

    def power(self, base: Any, exponent: int, node: Node) -> Any:
        self.spend((max(base.degree(), 0) * exponent + 1) * exponent * growth_bits(base), node)
        return base**exponent
