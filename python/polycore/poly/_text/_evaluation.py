"""The coefficients that a text stands for."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from polycore._base.exact import flint, from_fmpq
from polycore._base.typing import Array
from polycore.poly._grid import growth_bits
from polycore.poly._limits import MAX_WORK, WORK_PER_CHARACTER, excess
from polycore.poly._text._parser import Node, Parsed, parse
from polycore.poly._text._tokens import syntax_error

EMPTY = re.compile(r"\ufeff?\s*\[\]\((?:0x([0-9]{1,6})|([0-9]{1,6})x0)\)\s*")

_LEAST_NORMAL = np.finfo(float).smallest_normal
_MAX_DECIMAL_EXPONENT = 10_000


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
    is_exact = exact is not False and not parsed.is_complex
    evaluator = ExactEvaluator(text) if is_exact else FloatingEvaluator(text)
    with np.errstate(all="ignore"):
        entries = [evaluator.entry(node) for row in parsed.rows for node in row]
    length = max([1, *(entry.degree + 1 for entry in entries)])
    zero = Fraction(0) if is_exact else 0j if parsed.is_complex else 0.0
    coeffs = np.full((length, len(entries)), zero)
    for k, (values, shift) in enumerate(entries):
        coeffs[shift : shift + len(values), k] = values
    return coeffs.reshape(length, *shape), parsed.variable


def _check_degrees(text: str, parsed: Parsed, entries: int) -> None:
    """Refuse, before any arithmetic, a text that asks for too many coefficients."""

    def degree(node: Node) -> int:
        if node.kind == "sum":
            return max(degree(term) for _, term in node.value)
        if node.kind == "product":
            total = sum(degree(factor) for _, factor in node.value)
        elif node.kind == "power":
            total = degree(node.value[0]) * abs(node.value[1])
        else:
            return int(node.kind == "variable")
        if message := excess(total, entries):
            raise syntax_error(text, node.position, message)
        return total

    for row in parsed.rows:
        for node in row:
            degree(node)


class Shifted(NamedTuple):
    """A polynomial times s ** `shift`, so that a term c s^k costs the same for every k.

    The last of the ascending `values` is not zero. Zero has no values, and no shift.
    """

    values: Any
    shift: int = 0

    @property
    def degree(self) -> int:
        return self.shift + len(self.values) - 1

    def __neg__(self) -> "Shifted":
        return Shifted(-self.values, self.shift)


class Evaluator(ABC):
    """Walks a tree. A subclass supplies the arithmetic."""

    def value(self, node: Node) -> Any:
        if node.kind == "sum":
            terms = (-self.value(x) if sign == "-" else self.value(x) for sign, x in node.value)
            return next(terms) if len(node.value) == 1 else self.add(terms, node)
        if node.kind == "product":
            result = self.value(node.value[0][1])
            for operator, factor in node.value[1:]:
                operation = self.divide if operator == "/" else self.multiply
                result = operation(result, self.value(factor), factor)
            return result
        if node.kind != "power":
            return self.leaf(node)
        base, exponent = node.value
        power = self.power(self.value(base), abs(exponent), node)
        if exponent >= 0:
            return power
        return self.divide(self.leaf(Node("number", "1", node.position)), power, node)

    @abstractmethod
    def leaf(self, node: Node) -> Any: ...

    @abstractmethod
    def add(self, terms: Iterator[Any], node: Node) -> Any: ...

    @abstractmethod
    def multiply(self, a: Any, b: Any, node: Node) -> Any: ...

    @abstractmethod
    def divide(self, a: Any, b: Any, node: Node) -> Any: ...

    @abstractmethod
    def power(self, base: Any, exponent: int, node: Node) -> Any: ...


class PolynomialEvaluator(Evaluator):
    """Computes with `Shifted` polynomials, and pays for each step before taking it."""

    def __init__(self, text: str) -> None:
        self.text = text
        self._budget: float = MAX_WORK + WORK_PER_CHARACTER * len(text)

    def error(self, node: Node, message: str) -> ValueError:
        return syntax_error(self.text, node.position, message)

    def spend(self, work: float, node: Node) -> None:
        self._budget -= work
        if self._budget < 0:
            raise self.error(node, "expanding the text would pass the limit on work")

    def divisor(self, polynomial: Shifted, node: Node) -> Any:
        if polynomial.degree > 0:
            raise self.error(node, "a polynomial can be divided only by a constant")
        if polynomial.degree < 0:
            raise self.error(node, "division by zero")
        return polynomial.values[0]

    @abstractmethod
    def entry(self, node: Node) -> Shifted:
        """Return the value with its coefficients as an array holds them."""

    @abstractmethod
    def expanded(self, polynomial: Shifted) -> Any:
        """Return the values with no shift."""


class FloatingEvaluator(PolynomialEvaluator):
    """Refuses a step that overflows or underflows: a later one could hide the loss."""

    def entry(self, node: Node) -> Shifted:
        values, shift = self.value(node)
        return Shifted(values + 0.0, shift)  # with no negative zeros

    def expanded(self, polynomial: Shifted) -> Array:
        return np.pad(polynomial.values, (polynomial.shift, int(polynomial.degree < 0)))

    def leaf(self, node: Node) -> Shifted:
        if node.kind == "variable":
            return Shifted(np.ones(1), 1)
        number = float(node.value)
        if number == np.inf or (number == 0 and node.value.lower().split("e")[0].strip("0.")):
            raise self.error(node, "this number is out of the range of double precision")
        values = [complex(0, number) if node.kind == "imaginary" else number]
        return Shifted(np.array(values if number else []))

    def add(self, terms: Iterator[Shifted], node: Node) -> Shifted:
        total = np.zeros(1)
        for values, shift in terms:
            end = shift + len(values)
            if end > len(total) or not np.can_cast(values.dtype, total.dtype):
                grown = np.zeros(max(2 * end, len(total)), np.result_type(total, values))
                grown[: len(total)] = total
                total = grown
            total[shift:end] += values
        self.spend(10 * len(total), node)
        (present,) = self.finite(total, node).nonzero()
        if not len(present):
            return Shifted(np.zeros(0))
        return Shifted(total[present[0] : present[-1] + 1].copy(), int(present[0]))

    def multiply(self, a: Shifted, b: Shifted, node: Node) -> Shifted:
        if min(a.degree, b.degree) < 0:
            return Shifted(np.zeros(0))
        if _is_one(b.values):
            return Shifted(a.values, a.shift + b.shift)
        self.check_product(a.values, b.values, node)
        return Shifted(self.finite(np.convolve(a.values, b.values), node), a.shift + b.shift)

    def divide(self, a: Shifted, b: Shifted, node: Node) -> Shifted:
        divisor = self.divisor(b, node)
        quotient = self.finite(a.values / divisor, node)
        self.spend(30 * len(quotient), node)
        if divisor != 1 and (abs(quotient[a.values != 0]) < _LEAST_NORMAL).any():
            raise self._out_of_range("underflows", node)
        return Shifted(quotient, a.shift)

    def power(self, base: Shifted, exponent: int, node: Node) -> Shifted:
        if _is_one(base.values):
            return Shifted(base.values, base.shift * exponent)
        if len(base.values) == 1 and base.values.dtype.kind == "f" and exponent > 1:
            size = self.finite(abs(base.values) ** float(exponent), node)
            if size[0] < _LEAST_NORMAL:
                raise self._out_of_range("underflows", node)
            # As a float, a large exponent would forget that it is odd.
            return Shifted(size * np.sign(base.values) ** (exponent % 2), base.shift * exponent)
        result = Shifted(np.ones(1))
        for bit in f"{exponent:b}":
            result = self.multiply(result, result, node)
            if bit == "1":
                result = self.multiply(result, base, node)
        return result

    def finite(self, values: Array, node: Node) -> Array:
        if not np.isfinite(values).all():
            raise self._out_of_range("overflows", node)
        return values

    def check_product(self, a: Array, b: Array, node: Node) -> None:
        """Pay for a product, and refuse it if all the terms of some coefficient underflow."""
        self.spend(len(a) * len(b) + 30 * (len(a) + len(b)), node)
        if _is_one(a) or _is_one(b):
            return
        a, b = abs(a), abs(b)
        if a[a > 0].min(initial=np.inf) * b[b > 0].min(initial=np.inf) >= _LEAST_NORMAL:
            return
        self.spend(10 * len(a) * len(b), node)  # subnormal arithmetic is slow
        has_terms = np.convolve(np.sign(a), np.sign(b)) > 0
        if (np.convolve(a, b)[has_terms] < _LEAST_NORMAL).any():
            raise self._out_of_range("underflows", node)

    def _out_of_range(self, verb: str, node: Node) -> ValueError:
        return self.error(
            node, f"this entry {verb} double precision (exact=True has no such limit)"
        )


class ExactEvaluator(PolynomialEvaluator):
    """The values are FLINT's polynomials: integer coefficients over one common denominator."""

    def entry(self, node: Node) -> Shifted:
        values, shift = self.value(node)
        return Shifted(list(map(from_fmpq, self.paid_coefficients(values, node))), shift)

    def expanded(self, polynomial: Shifted) -> Any:
        return polynomial.values.left_shift(polynomial.shift)

    def paid_coefficients(self, values: Any, node: Node) -> Iterable[Any]:
        """Yield the coefficients, each once the quadratic gcd that `Fraction` takes is paid for."""
        for k in range(len(values)):
            coefficient = values[k]
            above, below = coefficient.p.bit_length(), coefficient.q.bit_length()
            self.spend(3000 + 2 * (above + below) + above * below / 300, node)
            yield coefficient

    def leaf(self, node: Node) -> Shifted:
        if node.kind == "variable":
            return Shifted(flint().fmpq_poly([1]), 1)
        mantissa, _, written = node.value.lower().partition("e")
        whole, _, decimals = mantissa.partition(".")
        digits = Shifted(flint().fmpq_poly([flint().fmpz(whole + decimals)]))
        if digits.degree < 0 or not (written or decimals):
            return digits
        if abs(float(written or 0)) > _MAX_DECIMAL_EXPONENT:
            raise self.error(node, f"the decimal exponent is beyond {_MAX_DECIMAL_EXPONENT}")
        exponent = int(float(written or 0)) - len(decimals)
        unit = self.power(Shifted(flint().fmpq_poly([10])), abs(exponent), node)
        return (self.multiply if exponent >= 0 else self.divide)(digits, unit, node)

    def add(self, terms: Iterator[Shifted], node: Node) -> Shifted:
        """Add in pairs, then in pairs of pairs, so that no large sum is copied for every term."""
        partial: list[Shifted] = []
        for count, term in enumerate(terms, 1):
            partial.append(term)
            for _ in range((count & -count).bit_length() - 1):
                partial.append(self._sum(partial.pop(), partial.pop(), node))
        while len(partial) > 1:
            partial.append(self._sum(partial.pop(), partial.pop(), node))
        return partial[0] if partial else Shifted(flint().fmpq_poly())

    def _sum(self, a: Shifted, b: Shifted, node: Node) -> Shifted:
        shift = min(a.shift, b.shift)
        (high_a, low_a), (high_b, low_b) = _bits(a), _bits(b)
        factor = 0 if a.values.denom() == b.values.denom() else max(low_a, low_b)
        filled = len(a.values) + len(b.values)
        self._pay(filled, max(high_a, high_b) + factor, max(low_a, low_b) + factor, factor, node)
        self.spend(30 * (max(a.degree, b.degree) - shift + 1), node)
        values = a.values.left_shift(a.shift - shift) + b.values.left_shift(b.shift - shift)
        return Shifted(values, shift if values else 0)

    def multiply(self, a: Shifted, b: Shifted, node: Node) -> Shifted:
        if a.values and _is_one(b.values):
            return Shifted(a.values, a.shift + b.shift)
        (high_a, low_a), (high_b, low_b) = _bits(a), _bits(b)
        lesser = min(len(a.values) * (high_a + 64) + low_a, len(b.values) * (high_b + 64) + low_b)
        self._pay(len(a.values) + len(b.values) - 1, high_a + high_b, low_a + low_b, lesser, node)
        values = a.values * b.values
        return Shifted(values, a.shift + b.shift if values else 0)

    def divide(self, a: Shifted, b: Shifted, node: Node) -> Shifted:
        return self.multiply(a, Shifted(flint().fmpq_poly([1 / self.divisor(b, node)])), node)

    def power(self, base: Shifted, exponent: int, node: Node) -> Shifted:
        if _is_one(base.values):
            return Shifted(base.values, base.shift * exponent)
        length = max(len(base.values) - 1, 0) * exponent + 1
        height = exponent * growth_bits(base.values)
        self._pay(length, height, 0, length * height, node)
        self.spend(300 * len(base.values), node)
        return Shifted(base.values**exponent, base.shift * exponent)

    def _pay(self, length: int, height: float, below: int, factor: float, node: Node) -> None:
        """Pay for `length` numerators of `height` bits over a denominator of `below` bits.

        They are products with a factor of `factor` bits, and then a gcd is cancelled. The cost per
        bit of either grows with the sizes, until GMP's fast algorithms level it off.
        """
        products = (max(length, 0) * (height + 64) + below) * min(0.2 + factor / 500, 10)
        self.spend(products + min(height, below) * min((height + below) / 1000, 300), node)


def _is_one(values: Any) -> bool:
    return len(values) == 1 and values[0] == 1


def _bits(polynomial: Shifted) -> tuple[int, int]:
    """Return the bits of the largest numerator, and of the common denominator."""
    return polynomial.values.numer().height_bits(), polynomial.values.denom().bit_length()
