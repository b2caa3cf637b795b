"""From the text of a formula to its syntax tree. Nothing is evaluated.

The grammar is the part of R's that formulas use, with R's precedence::

    formula  = [sum] "~" sum
    sum      = product {("+" | "-") product}
    product  = nesting {("*" | "/") nesting}
    nesting  = crossing {"%in%" crossing}
    crossing = signed {":" signed}
    signed   = ("+" | "-") signed | power
    power    = primary [("^" | "**") signed]
    primary  = name | number | "(" sum ")" | name "(" [argument {"," argument}] ")"
    argument = [name "="] sum
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Literal, NamedTuple

# The deepest nesting of brackets, signs and powers, and the longest text.
_MOST_DEPTH = 30
_MOST_CHARACTERS = 50_000
# An error shows this many characters on each side of its place.
_SHOWN = 60

_PLAIN_NAME = r"(?!\.?\d)[\w.]+"
_TOKEN = re.compile(
    rf"""(?P<space>\s+|\#[^\n]*)
    |(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?L?(?![\w.]))
    |(?P<name>{_PLAIN_NAME}|`[^`]+`)
    |(?P<symbol>\*\*|%in%|[-+*/:^~(),=])""",
    re.VERBOSE,
)
# The binary operators, from the loosest to the tightest.
_LEVELS = (("+", "-"), ("*", "/"), ("%in%",), (":",))


def mistake(text: str, place: int, message: str) -> ValueError:
    """Return the error that shows a formula, with a caret under one character."""
    start, stop = max(0, place - _SHOWN), place + _SHOWN
    shown = "".join(x if x.isprintable() else " " for x in text[start:stop])
    before = "..." if start else ""
    after = "..." if stop < len(text) else ""
    indent = " " * (len(before) + place - start)
    return ValueError(f"{message}\n    {before}{shown}{after}\n    {indent}^")


def spell(name: str) -> str:
    """Write a column's name as a formula must: in backticks unless it is plain."""
    if name != "." and re.fullmatch(_PLAIN_NAME, name):
        return name
    return f"`{name}`"


def suggestion(name: str, known: Iterable[str]) -> str:
    """Ask whether the nearest of some names was meant; "" if none is near."""
    by_lower = {other.lower(): other for other in known}
    nearest = get_close_matches(name.lower(), by_lower, n=1)
    if not nearest:
        return ""
    return f" Did you mean {spell(by_lower[nearest[0]])}?"


@dataclass(frozen=True)
class Node:
    """A part of a formula."""

    kind: Literal["name", "dot", "number", "call", "group", "sign", "power", "chain"]
    #: The position of its first character.
    place: int
    #: Its text, with regular spacing.
    words: str
    #: The name of the column or function, the digits of the number, or the sign.
    value: str = ""
    #: The operands, or a call's arguments without a keyword.
    parts: tuple["Node", ...] = ()
    #: The operators between the parts of a chain. They have one precedence.
    operators: tuple[str, ...] = ()
    #: A call's other arguments, each after its keyword.
    keywords: tuple[tuple["Node", "Node"], ...] = ()


class _Token(NamedTuple):
    #: "name", "number", "end", or the symbol itself.
    kind: str
    text: str
    place: int


def _tokens(text: str) -> list[_Token]:
    tokens, place = [], 0
    while place < len(text):
        found = _TOKEN.match(text, place)
        if found is None:
            raise mistake(text, place, _stray(text[place]))
        kind = str(found.lastgroup)
        if kind == "symbol":
            kind = found[0].replace("**", "^")
        if kind != "space":
            tokens.append(_Token(kind, found[0], place))
        place = found.end()
    return [*tokens, _Token("end", "", len(text.rstrip()))]


def _stray(character: str) -> str:
    """Explain a character with which no token starts."""
    if character == "`":
        return "This backtick needs a name and a second backtick after it."
    if character.isdigit():
        return "A name that starts with a digit must stand in backticks, as in `2nd`."
    return (
        f"A formula cannot have {character!r} here. Its operators are + - * : ^ / and "
        "%in%, and a name with other characters stands in backticks, as in `my name`."
    )


class _Parser:
    """Reads the tokens by recursive descent, with a method for each rule."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = _tokens(text)
        self.position = 0
        self.depth = 0

    @property
    def next(self) -> _Token:
        return self.tokens[self.position]

    def take(self) -> _Token:
        self.position += 1
        return self.tokens[self.position - 1]

    def unexpected(self, wanted: str) -> ValueError:
        token = self.next
        found = "ends" if token.kind == "end" else f"has {token.text!r}"
        message = f"The formula {found} where it needs {wanted}."
        if token.kind == "name":
            message += " A name with spaces stands in backticks, as in `my name`."
        return mistake(self.text, token.place, message)

    def formula(self) -> tuple[Node | None, Node]:
        if all(token.kind != "~" for token in self.tokens):
            raise mistake(
                self.text,
                0,
                "terms must be a list of terms, or a formula with a ~, as in "
                "'count ~ a + b' or '~ a + b'.",
            )
        left = None if self.next.kind == "~" else self.chain()
        if self.next.kind != "~":
            raise self.unexpected("~")
        self.take()
        right = self.chain()
        if self.next.kind != "end":
            raise self.unexpected("an operator such as +, or its end")
        return left, right

    def chain(self, level: int = 0) -> Node:
        if level == len(_LEVELS):
            return self.signed()
        parts, operators = [self.chain(level + 1)], []
        words = [parts[0].words]
        while self.next.kind in _LEVELS[level]:
            operator = self.take().kind
            operators.append(operator)
            parts.append(self.chain(level + 1))
            words += [operator if operator in ":*/" else f" {operator} "]
            words += [parts[-1].words]
        if not operators:
            return parts[0]
        place = parts[0].place
        return Node("chain", place, "".join(words), "", tuple(parts), tuple(operators))

    def signed(self) -> Node:
        # Every rule that recurs passes through here.
        self.depth += 1
        if self.depth > _MOST_DEPTH:
            message = (
                f"The formula is nested over {_MOST_DEPTH} deep. Write it flatter."
            )
            raise mistake(self.text, self.next.place, message)
        if self.next.kind in ("+", "-"):
            sign, part = self.take(), self.signed()
            node = Node("sign", sign.place, sign.text + part.words, sign.text, (part,))
        else:
            node = self.power()
        self.depth -= 1
        return node

    def power(self) -> Node:
        base = self.primary()
        if self.next.kind != "^":
            return base
        self.take()
        exponent = self.signed()
        words = f"{base.words}^{exponent.words}"
        return Node("power", base.place, words, parts=(base, exponent))

    def primary(self) -> Node:
        if self.next.kind not in ("name", "number", "("):
            raise self.unexpected("a name, a number or (")
        token = self.take()
        if token.kind == "number":
            return Node("number", token.place, token.text, token.text.rstrip("L"))
        if token.kind == "(":
            inner = self.chain()
            self.close(token)
            return Node("group", token.place, f"({inner.words})", parts=(inner,))
        if token.text == ".":
            return Node("dot", token.place, ".")
        name = token.text.strip("`")
        if self.next.kind == "(":
            return self.call(name, token.place)
        return Node("name", token.place, spell(name), name)

    def call(self, function: str, place: int) -> Node:
        opening = self.take()
        parts, keywords = [], []
        words: list[str] = []
        while self.next.kind not in (")", "end"):
            if words:
                if self.next.kind != ",":
                    raise self.unexpected("an operator, a comma or )")
                self.take()
            argument = self.chain()
            if argument.kind == "name" and self.next.kind == "=":
                self.take()
                if self.next.kind == "~":  # a formula as an argument, as Dref takes
                    self.take()
                value = self.chain()
                keywords.append((argument, value))
                words.append(f"{argument.words} = {value.words}")
            else:
                parts.append(argument)
                words.append(argument.words)
        self.close(opening)
        whole = f"{function}({', '.join(words)})"
        return Node("call", place, whole, function, tuple(parts), (), tuple(keywords))

    def close(self, opening: _Token) -> None:
        if self.next.kind == "end":
            message = "This bracket is never closed. Add a ) for it."
            raise mistake(self.text, opening.place, message)
        if self.next.kind != ")":
            raise self.unexpected("an operator or )")
        self.take()


def parse(text: str) -> tuple[Node | None, Node]:
    """Return the left side of a formula, if it has one, and the right side."""
    if len(text) > _MOST_CHARACTERS:
        message = (
            f"A formula can have {_MOST_CHARACTERS:,} characters. Shorten it with * "
            "and ^, or give a list of terms."
        )
        raise mistake(text, _MOST_CHARACTERS, message)
    return _Parser(text).formula()
