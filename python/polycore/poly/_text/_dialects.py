"""Text in the notations of other programs, rewritten as ours, or refused with the cause.

Each rewriting keeps the length, so positions stay those of the text as given.
"""

import itertools
import re

from polycore.poly._limits import MAX_WORK
from polycore.poly._text._tokens import syntax_error

# The call that SymPy, Maple or NumPy prints around a nested list.
_WRAPPER = re.compile(
    r"[\s\ufeff]*(?:(?:sympy|sp|numpy|np)\.)?(?:(?:Immutable|Mutable)?(?:Dense)?Matrix|array|matrix)"
    r"\((?=\s*\[)(?P<body>.*\])(?:\s*,\s*(?:dtype=[\w.]+|shape=\([\d, ]+\)))*\s*\)\s*",
    re.DOTALL,
)
_LIST_OF_LISTS = re.compile(r"[\s\ufeff]*\{\s*\{.*\}\s*\}\s*", re.DOTALL)
_DOT_OPERATOR = re.compile(r"(?<!\.)\.(?=[*/^])")
# MATLAB's, after something on its line. Alone they stand for the rows that NumPy has left out.
_CONTINUATION = re.compile(r"(?:(?<=[-+*/,])|(?<=\S ))\.\.\.[^\S\r\n]*(?:\r\n?|\n)")
_LINE = re.compile(r"[^\r\n\x85\u2028\u2029]+")
_BAR = re.compile(r"\s*[-_\u2212\u2013\u2014\u2015\u2500\u2501]+\s*")
_DIGITS_ALONE = re.compile(r"[0-9 ]*[0-9][0-9 ]*")
_WIDE_ENCODING = re.compile(r"\xff\xfe|\xfe\xff|.{0,2}(?:[^\0]\0){2}|(?:\0[^\0]){2}")
# What UTF-8 text turns into when it is decoded as Latin-1 or Windows-1252.
_MISDECODED = re.compile(
    "\xef\xbb\xbf|\xc2[\xa0-\xbf]|\xc3[\u2014\x97]|\xe2[\u02c6\x88\x81\u20ac\x80]"
)

# LaTeX commands that only lay out, or only mark the start or the end of mathematics.
_LAYOUT = re.compile(
    r"\$|\\(?:displaystyle|left|right|quad|qquad)(?![a-zA-Z])|\\[,;! ]|\\[()\[\]]"
    r"|\\(?:begin|end)\{(?:matrix|equation\*?)\}"
)
_BRACKETS = re.compile(r"\\(begin|end)\{[bp]matrix\}")
_NAME = re.compile(r"\\math(?:it|rm)\{((?:[^\W_]|\\_)+)\}")
_FRACTION = re.compile(r"\\[dt]?frac(?=\s*\{)")
_POWER_OF_TEN = re.compile(r"(?<![\w.^])([0-9]+\.?[0-9]*) \\cdot 10\^\{(-?[0-9]+)\}(j?)")


def _padded(replacement: str, match: re.Match[str]) -> str:
    return replacement.rjust(len(match[0]))


def in_our_notation(text: str) -> str:
    """Return the text with wrappers, dotted operators and LaTeX rewritten."""
    for pattern, cause in (
        (_WIDE_ENCODING.match, "the text looks like UTF-16 that was decoded as something else"),
        (_MISDECODED.search, "the text looks like UTF-8 that was decoded as something else"),
        (
            re.compile("\N{REPLACEMENT CHARACTER}").search,
            "a character was lost in decoding the text",
        ),
    ):
        if found := pattern(text):
            raise syntax_error(text, found.start(), cause)
    _refuse_drawings(text)
    if wrapped := _WRAPPER.fullmatch(text):
        text = (" " * wrapped.start("body") + wrapped["body"]).ljust(len(text))
    if _LIST_OF_LISTS.fullmatch(text) and "\\" not in text:
        text = _from_braces(text)
    text = _CONTINUATION.sub(lambda match: _padded("", match), _DOT_OPERATOR.sub(" ", text))
    return _from_latex(text) if "\\" in text or "$" in text else text


def _refuse_drawings(text: str) -> None:
    """A fraction bar or a raised exponent spreads one entry over lines that look like rows."""
    lines = list(_LINE.finditer(text))
    for above, line in itertools.pairwise(lines):
        if _BAR.fullmatch(line[0]):
            message = "this line looks like a fraction bar: write (numerator)/(denominator)"
            raise syntax_error(text, line.start(), message)
        if _DIGITS_ALONE.fullmatch(above[0]):
            for digits in re.finditer("[0-9]+", above[0]):
                below = line[0].ljust(digits.end())[max(digits.start() - 1, 0) : digits.end()]
                if digits.start() and re.fullmatch(r"(?:[^\W\d]|\)) +", below):
                    message = "this number looks like a raised exponent: write s^2 on one line"
                    raise syntax_error(text, above.start() + digits.start(), message)


def _from_braces(text: str) -> str:
    """The braces of Mathematica's rows become brackets. Deeper ones, as in s^{2}, stay."""
    characters, depth = list(text), 0
    for k, character in enumerate(text):
        depth += character == "{"
        if character in "{}" and depth <= 2:
            characters[k] = "[" if character == "{" else "]"
        depth -= character == "}"
    return "".join(characters)


def _from_latex(text: str) -> str:
    text = text.replace("\\\\", " ;").replace("&", ",")
    text = re.sub(r"[\r\n]", " ", _LAYOUT.sub(lambda match: _padded("", match), text))
    text = _BRACKETS.sub(lambda match: _padded("[" if match[1] == "begin" else "]", match), text)
    text = _NAME.sub(lambda match: _padded(match[1].replace("\\", ""), match), text)
    text = _POWER_OF_TEN.sub(lambda match: _padded(f"{match[1]}e{match[2]}{match[3]}", match), text)
    text = re.sub(r"\\(?:cdot|times)(?![a-zA-Z])", lambda match: _padded("*", match), text)
    fractions = list(_FRACTION.finditer(text))
    if len(fractions) * len(text) > MAX_WORK / 10:
        raise syntax_error(text, 0, "rewriting so many fractions would pass the limit on work")
    for fraction in reversed(fractions):
        middle = _group_end(text, fraction.end())
        end = _group_end(text, middle)
        quotient = f"({text[fraction.end() : middle]}/{text[middle:end]})"
        text = text[: fraction.start()] + quotient.rjust(end - fraction.start()) + text[end:]
    if command := re.search(r"\\[a-zA-Z]*", text):
        raise syntax_error(text, command.start(), f"the LaTeX command {command[0]} is not read")
    return text


def _group_end(text: str, start: int) -> int:
    """Return the position after the group in braces that comes next."""
    depth = 0
    for k in range(start, len(text)):
        depth += (text[k] == "{") - (text[k] == "}")
        if depth <= 0 and not text[k].isspace():
            if text[k] == "}" and not depth:
                return k + 1
            break
    raise syntax_error(text, start, "a fraction needs two groups in braces")
