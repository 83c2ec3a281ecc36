"""Reading the text of a matrix into rows of expression trees. Nothing here computes."""

import re
from itertools import pairwise
from typing import Any, NamedTuple

from polycore.poly._limits import MAX_NESTING, MAX_TEXT_LENGTH
from polycore.poly._text._dialects import in_our_notation
from polycore.poly._text._tokens import Token, syntax_error, tokenize

_OPERAND_START = ("number", "name", "(")
_SIGNS = ("+", "-")
_OPERATORS = (*_SIGNS, "*", "/", "^")
_UNITS = ("i", "j", "J")
# A usual variable with digits after it is a power that has lost its raising, as in text from a PDF.
_LOST_POWER = re.compile(r"[sxz](?:[2-9]|[1-9][0-9]+)")
# Far more likely meant as functions or constants than as the variable, unless `var` says so.
RESERVED = frozenset(
    ["abs", "cos", "cosh", "exp", "ln", "log", "pi", "sin", "sinh", "sqrt", "tan", "tanh", "π"]
)


class Node(NamedTuple):
    """A "number" or "imaginary" (its digits), the "variable", a "power" (base, exponent), or a
    "sum" or "product" (a list of operator and operand, where the operator may be "" in a product).
    """

    kind: str
    value: Any
    position: int


class Parsed(NamedTuple):
    rows: list[list[Node]]
    variable: str | None
    is_complex: bool


def needs_declaring(variable: str) -> bool:
    """Say whether text in this variable may be read otherwise, unless `var` names it."""
    return variable[0] in "eEijJ" or variable in RESERVED or bool(_LOST_POWER.fullmatch(variable))


def parse(text: str, variable: str | None) -> Parsed:
    if len(text) > MAX_TEXT_LENGTH:
        raise ValueError(f"the text is longer than the limit of {MAX_TEXT_LENGTH:,} characters")
    parser = _Parser(text, variable)
    return Parsed(parser.matrix(), parser.variable, parser.imaginary is not None)


def _joined_lines(text: str, tokens: list[Token]) -> list[Token]:
    """Drop the line ends within an entry: after an operator, and before one that is no sign.

    That leaves open a line that starts with a sign. In brackets it starts a row, as in MATLAB, and
    so it does in a table. Elsewhere it may go on with a sum.
    """
    has_brackets = any(token.kind == "[" for token in tokens)
    is_table = any(token.kind == "," or "\t" in token.gap for token in tokens)
    kept: list[Token] = []
    last, depth, has_terms, has_name = "", 0, False, False
    for token, after in pairwise(tokens):
        if token.kind != "newline":
            depth += (token.kind == "(") - (token.kind == ")")
            has_terms |= token.kind in _SIGNS and bool(kept) and kept[-1].kind != "newline"
            has_name |= token.kind == "name" and token.text not in _UNITS
            last = token.kind
        elif last not in ("", ";", ",", "["):
            if last in _OPERATORS or after.kind in ("*", "/", "^"):
                continue
            is_spaced = text[after.position + 1 : after.position + 2].isspace()
            is_sum = has_name and not is_table and (has_terms or after.kind == "+")
            if after.kind in _SIGNS and (is_spaced or is_sum) and not depth and not has_brackets:
                message = (
                    "ambiguous line: it may go on from the last or be a new row; end the last one "
                    "with the operator, or put brackets around a matrix"
                )
                raise syntax_error(text, after.position, message)
        kept.append(token)
    return [*kept, tokens[-1]]


class _Parser:
    def __init__(self, text: str, variable: str | None) -> None:
        self.text = text
        self.variable = variable
        self.declared = variable
        self.imaginary: Token | None = None
        self.mentions = 0  # of the variable
        self.tokens = _joined_lines(text, tokenize(in_our_notation(text)))
        self.at = 0
        self.depth = 0
        self.nested = False
        kinds = [token.kind for token in self.tokens if token.kind != "end"]
        while kinds and kinds[-1] == "newline":
            kinds.pop()
        breaks = any(before != "newline" == after for before, after in pairwise(kinds))
        # With no comma anywhere, blanks separate the entries of a matrix, as in MATLAB.
        self.blanks_separate = "," not in kinds and (breaks or "[" in kinds or ";" in kinds)
        self.blanks_separate &= "\\" not in text  # In LaTeX they mean nothing.
        self.has_brackets = "[" in kinds
        self.commas_part_entries = any(
            y.kind == "," and not z.gap and (x.kind, z.kind) != ("number", "number")
            for (x, y), (_, z) in pairwise(pairwise(self.tokens))
        )
        self.has_tabs = any(
            "\t" in y.gap and y.kind != "newline" and x.kind not in (",", "newline")
            for x, y in pairwise(self.tokens)
        )
        self.commas = kinds.count(",")
        self.has_points = any(x.kind == "number" and "." in x.text for x in self.tokens)
        self.has_powers = "^" in kinds or "superscript" in kinds
        self.is_numeric = all(x.text in _UNITS for x in self.tokens if x.kind == "name")
        self.blanks_are_certain = False
        self.doubtful_blank: Token | None = None

    @property
    def token(self) -> Token:
        return self.tokens[self.at]

    def error(self, message: str, token: Token | None = None) -> ValueError:
        return syntax_error(self.text, (token or self.token).position, message)

    def unexpected(self, wanted: str) -> ValueError:
        found = {"end": "the end of the text", "newline": "the end of the line"}
        return self.error(
            f"expected {wanted}, but found {found.get(self.token.kind, repr(self.token.text))}"
        )

    def accept(self, *kinds: str) -> Token | None:
        if self.token.kind not in kinds:
            return None
        self.at += 1
        return self.tokens[self.at - 1]

    def skip(self, *kinds: str) -> None:
        while self.accept(*kinds):
            pass

    def expect(self, kind: str) -> None:
        if not self.accept(kind):
            raise self.unexpected(repr(kind))

    def matrix(self) -> list[list[Node]]:
        self.skip("newline")
        if self.token.kind == "end":
            raise self.error("the text is empty")
        start = self.at
        if not self.accept("["):
            rows = self.flat_rows()
            self.refuse_semicolon_table(rows)
        else:
            self.skip("newline")
            rows = self.bracketed_rows() if self.token.kind == "[" else self.flat_rows()
            self.expect("]")
            self.skip("newline", ";", ",")
            if self.token.kind == "[" and not self.nested:  # each row has brackets, the whole none
                self.at = start
                rows = self.bracketed_rows()
        if self.token.kind != "end":
            raise self.unexpected("the end of the matrix")
        if self.variable in ("e", "E") and not self.declared:
            for token in self.tokens:
                if token.kind == "number" and self.variable in token.text:
                    raise self.error("ambiguous exponent: write *, or pass var=", token)
        if self.doubtful_blank and not self.blanks_are_certain:
            raise self.error(
                "ambiguous blank: put a comma between entries, or * between factors",
                self.doubtful_blank,
            )
        for row in rows:
            if len(row) != len(rows[0]):
                position = row[0].position if row else self.token.position
                raise syntax_error(
                    self.text,
                    position,
                    f"this row has {len(row)} entries, but the first has {len(rows[0])}",
                )
        return rows

    def flat_rows(self) -> list[list[Node]]:
        rows = []
        while self.token.kind not in ("]", "end"):
            rows.append(self.row())
            if self.token.kind not in ("]", "end", ";", "newline"):
                raise self.unexpected("an operator, a comma or the end of the row")
            self.skip("newline")
            self.accept(";")
            self.skip("newline")
        return rows

    def refuse_semicolon_table(self, rows: list[list[Node]]) -> None:
        """Spreadsheets write "1;2" on one line and "3;4" on the next for two rows, not four."""
        inner = [
            token
            for token, after in pairwise(self.tokens)
            if token.kind == ";" and after.kind not in ("newline", "end")
        ]
        starts = {row[0].position for row in rows[1:]}
        if inner and any(
            token.kind == "newline" and after.position in starts
            for token, after in pairwise(self.tokens)
        ):
            raise self.error(
                "ambiguous semicolon: put commas between entries, or brackets around the matrix",
                inner[0],
            )

    def bracketed_rows(self) -> list[list[Node]]:
        self.nested = True
        rows = []
        while self.accept("["):
            self.skip("newline")
            rows.append([] if self.token.kind == "]" else self.row())
            self.skip("newline")
            self.expect("]")
            ended = self.at
            self.skip("newline", ",", ";")
            if self.token.kind == "[" and self.at == ended and not self.token.gap:
                raise self.unexpected("a comma, a semicolon or a line end between rows")
        return rows

    def row(self) -> list[Node]:
        entries = [self.sum()]
        while True:
            if comma := self.accept(","):
                self.refuse_decimal_comma(comma)
                if self.nested:
                    self.skip("newline")
                    if self.token.kind == "]":
                        return entries
            elif not (self.row_is_wrapped() or self.blank_ends_entry()):
                return entries
            entries.append(self.sum())

    def row_is_wrapped(self) -> bool:
        """Pass over a line end within the brackets of a row of numbers, as NumPy prints one."""
        after = self.tokens[min(self.at + 1, len(self.tokens) - 1)]
        is_printout = self.nested and self.is_numeric and self.blanks_separate
        return is_printout and after.kind in ("number", "-") and bool(self.accept("newline"))

    def refuse_decimal_comma(self, comma: Token) -> None:
        """Refuse one between digits, if the text gives a reason to take it for a decimal point."""
        sign, before, _, after = [comma, *self.tokens[max(self.at - 3, 0) : self.at + 1]][-4:]
        is_between_digits = before.text.isdecimal() and after.kind == "number"
        if not is_between_digits or comma.gap or after.gap or sign.kind == "^" or self.has_points:
            return
        is_pointless = after.text[:2].isdecimal() and len(after.text) > 1 and after.text[0] == "0"
        is_pointless |= before.text == "0" and sign.kind in _SIGNS and not self.is_numeric
        is_table = (self.is_numeric or self.commas_part_entries) and self.commas > 1
        is_table &= not self.has_tabs
        if is_pointless or not (self.has_brackets or is_table):
            raise self.error(
                "this looks like a decimal comma: write a point, or a blank after a comma that "
                "parts entries",
                comma,
            )

    def blank_ends_entry(self) -> bool:
        token = self.token
        if not self.blanks_separate or self.depth or not token.gap:
            return False
        if token.kind in _SIGNS and not self.tokens[self.at + 1].gap:
            if self.is_padded_imaginary_part():
                return False
            if "\t" in token.gap or self.starts_signed_number():
                return True
            raise self.error(
                "ambiguous sign: put a comma before a new entry, or blanks around an operator"
            )
        if token.kind not in _OPERAND_START:
            return False
        # "2 s" and "(s+1) (s+2)" may be products; "s 2" and "s s" are not written for those.
        before = self.tokens[self.at - 1].kind
        if "\t" in token.gap or token.kind == "number" or before == token.kind == "name":
            self.blanks_are_certain = True
        else:
            self.doubtful_blank = self.doubtful_blank or token
        return True

    def is_padded_imaginary_part(self) -> bool:
        """NumPy pads the real part of a complex number, as in "1. -2.5j"."""
        before, _, number, unit, *_ = [*self.tokens[self.at - 1 : self.at + 3], self.token]
        return (
            self.is_numeric
            and "." in before.text
            and "." in number.text
            and unit.text == "j"
            and not unit.gap
        )

    def starts_signed_number(self) -> bool:
        """In a matrix of numbers, "1 -2" is two entries."""
        number, unit = (self.tokens[min(self.at + k, len(self.tokens) - 1)] for k in (1, 2))
        is_imaginary = unit.text in _UNITS and not unit.gap
        return (
            self.is_numeric and self.has_brackets and number.kind == "number" and not is_imaginary
        )

    def operator(self, *kinds: str) -> Token | None:
        """Accept an operator. A line goes on after one, and anywhere inside parentheses."""
        if self.depth:
            self.skip("newline")
        token = self.accept(*kinds)
        if token:
            self.skip("newline")
        return token

    def sign(self) -> str:
        negative = False
        while token := self.operator(*_SIGNS):
            negative ^= token.kind == "-"
        return "-" if negative else "+"

    def sum(self) -> Node:
        position = self.token.position
        terms = [(self.sign(), self.product())]
        while not self.blank_ends_entry() and self.token.kind in _SIGNS:
            terms.append((self.sign(), self.product()))
        return Node("sum", terms, position)

    def product(self) -> Node:
        position = self.token.position
        mentions = self.mentions
        factors = [("*", self.power())]
        while True:
            if token := self.operator("*", "/"):
                signed = [(self.sign(), self.power())]
                if token.kind == "/" and signed[0][1].kind == "imaginary":
                    raise self.error("ambiguous division: use parentheses", token)
                factors.append((token.kind, Node("sum", signed, signed[0][1].position)))
            elif self.token.kind in ("name", "(") and not self.blank_ends_entry():
                # 1/3s can only be (1/3)s, but s^2/2s may well be s/2.
                if factors[-1][0] == "/" and self.mentions > mentions:
                    raise self.error("ambiguous product after a division: use parentheses or *")
                factors.append(("", self.power()))
            else:
                return Node("product", factors, position)

    def power(self) -> Node:
        base = self.atom()
        if token := self.accept("superscript"):
            node = Node("power", (base, self.integer(token)), token.position)
        elif token := self.operator("^"):
            enclosed = self.accept("(")
            sign = self.sign()
            exponent = self.integer(self.token)
            self.at += 1
            if enclosed:
                self.expect(")")
            node = Node("power", (base, -exponent if sign == "-" else exponent), token.position)
        else:
            return base
        if self.token.kind in ("^", "superscript"):
            raise self.error("ambiguous power of a power: use parentheses")
        return node

    def integer(self, token: Token) -> int:
        if token.kind not in ("number", "superscript") or not token.text.lstrip("+-").isdecimal():
            raise self.error("an exponent must be a whole number", token)
        if len(token.text) > 18:
            raise self.error("the exponent is far past the limit on the degree", token)
        return int(token.text)

    def atom(self) -> Node:
        if token := self.accept("number"):
            unit = self.token
            if unit.text in _UNITS and not unit.gap and unit.text != self.declared:
                self.at += 1
                self.imaginary = unit
                self.check_names(unit)
                return Node("imaginary", token.text, token.position)
            if unit.kind == "name" and unit.text[0] in "ijJ" and not (unit.gap or self.declared):
                raise self.error(f"ambiguous {unit.text!r} after a number: write *, or pass var=")
            return Node("number", token.text, token.position)
        if token := self.accept("name"):
            if token.text.lower() in ("nan", "inf", "infinity"):
                raise self.error("coefficients must be finite", token)
            if self.variable not in (None, token.text):
                hint = (
                    "; write the imaginary unit as 1j"
                    if {"i", "j", "I"} & {token.text, self.variable}
                    else ""
                )
                raise self.error(
                    f"found {token.text!r}, but the variable is {self.variable!r}, "
                    f"and there can be only one{hint}",
                    token,
                )
            if _LOST_POWER.fullmatch(token.text) and not (self.declared or self.has_powers):
                raise self.error(
                    f"{token.text!r} looks like a power that has lost its exponent: write "
                    f"{token.text[0]}^{token.text[1:]}, or pass var={token.text!r}",
                    token,
                )
            if token.text in RESERVED and token.text != self.declared:
                raise self.error(
                    f"functions and constants such as {token.text} are not read", token
                )
            self.variable = token.text
            self.mentions += 1
            self.check_names(token)
            return Node("variable", None, token.position)
        if self.token.kind != "(":
            raise self.unexpected("a number, the variable or '('")
        if self.depth == MAX_NESTING:
            raise self.error(f"parentheses are nested past the limit of {MAX_NESTING}")
        self.depth += 1
        self.operator("(")
        inner = self.sum()
        self.expect(")")
        self.depth -= 1
        return inner

    def check_names(self, token: Token) -> None:
        if self.imaginary and self.imaginary.text == self.variable:
            raise self.error(
                f"ambiguous {self.variable!r}: it is both the imaginary unit and the variable; "
                f"write 1{self.variable} for the unit, or pass var={self.variable!r}",
                token,
            )
