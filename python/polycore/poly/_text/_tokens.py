"""Cutting the text of a polynomial matrix into tokens."""

import re
import unicodedata
from typing import NamedTuple

_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
# Each of these stands for one character, so positions stay those of the text as given.
_LOOKALIKES = str.maketrans(
    dict.fromkeys("\N{MINUS SIGN}\N{EN DASH}\N{HYPHEN}\N{NON-BREAKING HYPHEN}", "-")
    | dict.fromkeys(
        "\N{MIDDLE DOT}\N{DOT OPERATOR}\N{BULLET OPERATOR}"
        "\N{MULTIPLICATION SIGN}\N{ASTERISK OPERATOR}",
        "*",
    )
    | dict.fromkeys("\N{DIVISION SIGN}\N{DIVISION SLASH}\N{FRACTION SLASH}", "/")
    | dict.fromkeys("\N{ZERO WIDTH NO-BREAK SPACE}\N{ZERO WIDTH SPACE}", " ")
    | dict.fromkeys("\N{LINE SEPARATOR}\N{PARAGRAPH SEPARATOR}\x85", "\n")
    | {"{": "(", "}": ")"}
    | {chr(code): chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5B)}  # full-width forms
)
_NAME = r"[^\W\d_⁰¹²³⁴⁵⁶⁷⁸⁹][^\W⁰¹²³⁴⁵⁶⁷⁸⁹]*"
_TOKEN = re.compile(
    r"(?P<gap>[^\S\r\n]*)(?:"
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<superscript>[⁻⁺]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+)"
    rf"|(?P<name>{_NAME})"
    r"|(?P<newline>\r\n?|\n)"
    r"|(?P<symbol>\*\*|[-+*/^()\[\],;])"
    r"|(?P<end>\Z)"
    r"|(?P<other>.))",
    re.DOTALL,
)


class Token(NamedTuple):
    kind: str  # "number", "superscript", "name", "newline", "end", or the symbol itself
    text: str
    position: int
    gap: str  # the blanks before it


def is_name(text: str) -> bool:
    return re.fullmatch(_NAME, text) is not None and text.isidentifier()


def syntax_error(text: str, position: int, message: str) -> ValueError:
    lines = re.split(r"\r\n?|\n", text[:position])
    near = text[max(0, position - 15) : position + 15]
    return ValueError(
        f"{message}, at position {position} "
        f"(line {len(lines)}, column {len(lines[-1]) + 1}), near {near!r}"
    )


def tokenize(text: str) -> list[Token]:
    """Return the tokens, of which the last has the kind "end"."""
    tokens = []
    for match in _TOKEN.finditer(text.translate(_LOOKALIKES)):
        kind = str(match.lastgroup)
        word, position = match[kind], match.start(kind)
        if kind == "other" or (kind == "name" and not word.isidentifier()):
            # If every character may stand inside a name, the first may not begin one.
            character = next((c for c in word if not f"a{c}".isidentifier()), word[0])
            name = unicodedata.name(character, "unnamed").lower()
            raise syntax_error(text, position, f"unexpected character {character!r} ({name})")
        if kind == "symbol":
            kind = "^" if word == "**" else word
        tokens.append(Token(kind, word.translate(_SUPERSCRIPTS), position, match["gap"]))
        if kind == "end":
            break
    return tokens
