"""Polynomial matrices as aligned text, which parses back to the same value, and as LaTeX."""

import math
import re
from fractions import Fraction
from typing import Any

from polycore._base.exact import flint
from polycore._base.typing import Array
from polycore.poly._text._parser import needs_declaring


def _digits(number: Any) -> str:
    """Write a nonnegative real number with the fewest digits that identify it."""
    if isinstance(number, int):  # Python refuses to write very long integers
        return str(number) if number.bit_length() < 2000 else str(flint().fmpz(number))
    return re.sub(r"e\+?(-?)0*", r"e\1", repr(number).removesuffix(".0"))


def _parts(coefficient: Any) -> tuple[bool, str, str]:
    """Return whether a coefficient takes a minus sign, its size, and its denominator or ""."""
    if isinstance(coefficient, Fraction):
        below = _digits(coefficient.denominator)
        return coefficient < 0, _digits(abs(coefficient.numerator)), "" if below == "1" else below
    real, imaginary = coefficient.real, coefficient.imag
    if not imaginary:
        return real < 0, _digits(abs(real)), ""
    if not real:
        return imaginary < 0, f"{_digits(abs(imaginary))}j", ""
    first = f"{'-' * (real < 0)}{_digits(abs(real))}"
    return False, f"({first} {'+-'[imaginary < 0]} {_digits(abs(imaginary))}j)", ""


def _polynomial(coefficients: list[Any], variable: str, latex: bool) -> str:
    text = ""
    for power, coefficient in reversed(list(enumerate(coefficients))):
        if not coefficient:
            continue
        negative, size, below = _parts(coefficient)
        monomial = (
            [variable, f"{variable}^{{{power}}}" if latex else f"{variable}^{power}"][power > 1]
            if power
            else ""
        )
        if monomial and size == "1" and not (latex and below):
            size = ""
        if latex:
            size = re.sub(r"e(-?\d+)", r" \\cdot 10^{\1}", size)
            term = (rf"\frac{{{size}}}{{{below}}}" if below else size) + (
                f" {monomial}" if size and monomial else monomial
            )
        else:
            # Digits next to these letters would read as an exponent or as an imaginary number.
            times = "*" if size and monomial and (size[-1] == "j" or variable[0] in "eEijJ") else ""
            term = size + times + monomial + (f"/{below}" if below else "")
        text += (" - " if negative else " + ") + term if text else "-" * negative + term
    if variable == "j" and not latex:
        return re.sub(r"(?<=\d)j", "i", text)
    return text or "0"


def printed_digits(spec: str) -> int | None:
    """Return the significant digits that a format such as ".3g" asks for, or None for all."""
    if not spec:
        return None
    if not (match := re.fullmatch(r"\.([1-9][0-9]?)g?", spec)):
        raise ValueError(f"the format must give significant digits, as '.3g' does; got {spec!r}")
    return int(match[1])


def _rounded(coefficient: Any, digits: int) -> complex:
    """The parts of a complex number keep the same decimal places."""
    value = complex(coefficient)
    size = max(abs(value.real), abs(value.imag))
    places = digits - 1 - math.floor(math.log10(size)) if size else 0
    return complex(round(value.real, places), round(value.imag, places))


def cells(coeffs: Array, variable: str, latex: bool, digits: int | None = None) -> list[list[str]]:
    if latex and len(variable) > 1:
        # A variable is a name, so the underscore is the one special character that it can hold.
        variable = r"\mathit{" + variable.replace("_", r"\_") + "}"
    rows = coeffs.transpose(1, 2, 0).tolist()
    if digits is not None:
        rows = [[[_rounded(c, digits) for c in entry] for entry in row] for row in rows]
    return [[_polynomial(entry, variable, latex) or "0" for entry in row] for row in rows]


def quotient_cells(
    above: Array, below: Array, variable: str, latex: bool, digits: int | None
) -> list[list[str]]:
    """Return the text of each entry of a rational matrix."""

    def enclosed(text: str, bare: str) -> str:
        return text if re.fullmatch(bare, text) else f"({text})"

    def quotient(top: str, bottom: str) -> str:
        if bottom == "1":
            return top
        if latex:
            return rf"\frac{{{top}}}{{{bottom}}}"
        return enclosed(top, r"[^ /]*") + "/" + enclosed(bottom, r"[^ ]*")

    parts = (cells(part, variable, latex, digits) for part in (above, below))
    return [list(map(quotient, *rows)) for rows in zip(*parts, strict=True)]


def as_text(rows: list[list[str]], shape: tuple[int, int]) -> str:
    if shape == (1, 1):
        return rows[0][0]
    if 0 in shape:
        return f"[]({shape[0]}x{shape[1]})"
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = (", ".join(map(str.rjust, row, widths)) for row in rows)
    return "[" + ";\n ".join(lines) + "]"


def as_latex(rows: list[list[str]], shape: tuple[int, int]) -> str:
    lines = r" \\ ".join(" & ".join(row) for row in rows)
    body = lines if shape == (1, 1) else r"\begin{bmatrix}" + lines + r"\end{bmatrix}"
    return f"$\\displaystyle {body}$"


def as_call(matrix: Any, name: str, is_constant: bool) -> str:
    """Write the call of the constructor `name` that gives the matrix."""
    options = ", exact=True" * matrix.is_exact
    if matrix.var != "s" and (is_constant or needs_declaring(matrix.var)):
        options += f", var={matrix.var!r}"
    if 0 in matrix.shape:
        return f"{name}(np.zeros({matrix.shape}){options})"
    text = str(matrix)
    quote = '"""' if "\n" in text else '"'
    text = text.replace("\n", "\n" + " " * len(f"{name}({quote}"))
    return f"{name}({quote}{text}{quote}{options})"
