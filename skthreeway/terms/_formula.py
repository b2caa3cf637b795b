"""What a formula says, before any table is known.

The operators are those of Wilkinson and Rogers (1973), as R's ``terms.formula``
expands them, and the functions are those of R's package gnm.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Final, Literal, TypeAlias

from skthreeway.terms._syntax import Node, mistake, parse, spell, suggestion

# The most terms of one sum, and the most that are formed on the way to all sums.
_MOST_TERMS = 2000
_MOST_STEPS = 100_000
_MOST_INSTANCES = 100

_NONLINEAR: Final = ("Mult", "Exp", "MultHomog")
_FUNCTIONS = (*_NONLINEAR, "instances", "Diag", "Symm", "Score", "Const", "offset")
_FUNCTIONS_TEXT = f"A formula can call {', '.join(_FUNCTIONS)} and factor."
_NEW_COLUMN = "Compute it as a column of X, and name that column after the variables."
_AS_SCORE = "Score(x) gives the labels of x as numbers, or else their positions."
# Functions of R and gnm that are not available, and what to do instead.
_LACKING = {
    "Dref": "Diagonal reference models cannot be stated.",
    "Inv": "Reciprocals of parameters cannot be stated.",
    "Logistic": "Logistic curves cannot be stated.",
    "Nonlin": "Plug-in functions cannot be stated.",
    "Topo": "Give each cell's level as a column of text in X, and name that column "
    "after the variables.",
    "C": "A variable is categorical as it stands, and takes no contrasts.",
    "relevel": "Effects are centred, and have no reference category.",
    "interaction": "Write a:b.",
    "as.numeric": _AS_SCORE,
    "as.integer": _AS_SCORE,
    "unclass": _AS_SCORE,
    "log": f"For an exposure write offset(log(column)). Otherwise: {_NEW_COLUMN}",
    **dict.fromkeys(["I", "poly", "sqrt", "abs", "scale", "ifelse"], _NEW_COLUMN),
}

Kind: TypeAlias = Literal[
    "column",
    "factor",
    "Score",
    "offset",
    "Const",
    "Diag",
    "binary Diag",
    "Symm",
    "Mult",
    "Exp",
    "MultHomog",
]


@dataclass(frozen=True)
class Atom:
    """A column or a call, which the operators do not look into."""

    kind: Kind
    #: Its text, without any ``inst``.
    words: str
    #: Tells apart copies of a nonlinear term; 0 if it has no such number.
    instance: int = 0
    place: int = field(default=0, compare=False)
    #: The columns that are its arguments.
    columns: tuple[str, ...] = field(default=(), compare=False)
    #: The arguments of ``Mult``, ``Exp`` and ``MultHomog``.
    arguments: tuple["Sum", ...] = field(default=(), compare=False)
    #: The number of ``Const``.
    value: float = field(default=1.0, compare=False)

    @property
    def is_nonlinear(self) -> bool:
        """Whether it is a function of parameters."""
        return self.kind in _NONLINEAR


#: The atoms that ``:`` joins, in the order written.
Interaction: TypeAlias = tuple[Atom, ...]
# Distinct interactions in order, each under the set of its atoms.
_Terms: TypeAlias = dict[frozenset[Atom], Interaction]


@dataclass(frozen=True)
class Sum:
    """The right side of a formula, or an argument of a nonlinear term, expanded."""

    interactions: tuple[Interaction, ...]
    intercept: bool


@dataclass(frozen=True)
class Formula:
    """A formula with its operators expanded."""

    text: str
    #: The columns on the left side and in ``offset(log(...))``, if there are any.
    count: str | None
    exposure: str | None
    #: The other columns, in the order of their first mention.
    columns: tuple[str, ...]
    right: Sum
    #: Where each of all these columns is first mentioned.
    places: dict[str, int]

    def mistake(self, place: int, message: str) -> ValueError:
        """Return the error that points at a place in the formula."""
        return mistake(self.text, place, message)

    def unknown(self, name: str, known: Sequence[str], among: str) -> ValueError:
        """Return the error for a column that is none of the ``known`` ones."""
        shown = ", ".join(spell(other) for other in known[:20])
        if len(known) > 20:
            shown += ", ..."
        message = (
            f"The formula names {spell(name)}, which is not among {among}: {shown}."
        )
        return self.mistake(self.places[name], message + suggestion(name, known))


def words_of(atoms: Iterable[Atom]) -> str:
    """Write an interaction as a formula does."""
    return ":".join(atom.words for atom in atoms)


def read_formula(text: str, columns: Sequence[str] = ()) -> Formula:
    """Parse a formula, and expand its operators.

    Parameters
    ----------
    text : str
    columns : sequence of str
        What a dot stands for. The formula's count and exposure are left out of them.
    """
    left, right = parse(text)
    if left is not None and left.kind != "name":
        raise mistake(
            text,
            left.place,
            "The left side of a formula is the name of the column of counts, or "
            "nothing. The model is always for counts, with a log link.",
        )
    count = None if left is None else left.value
    exposures = _exposures(right)
    if len(exposures) > 1:
        message = "A formula has one exposure. Multiply them into one column of X."
        raise mistake(text, exposures[1].place, message)
    roles = [node for node in (left, *exposures) if node is not None]
    taken = [node.value for node in roles]

    expander = _Expander(
        text, [name for name in columns if name not in taken], exposures
    )
    expanded = expander.sum(right, nested=False)
    named = tuple(expander.places)
    for node in roles:
        if node.value in expander.places:
            raise mistake(
                text,
                max(node.place, expander.places[node.value]),
                f"{node.words} holds the counts or the exposure, and cannot have a "
                "second part in the formula. Name another column.",
            )
        expander.places[node.value] = node.place
    exposure = exposures[0].value if exposures else None
    return Formula(text, count, exposure, named, expanded, expander.places)


def _logged_column(node: Node) -> Node | None:
    """Return the column of ``offset(log(column))``; None for any other node."""
    for function in ("offset", "log"):
        is_call = node.kind == "call" and node.value == function
        if not is_call or len(node.parts) != 1 or node.keywords:
            return None
        node = node.parts[0]
    return node if node.kind == "name" else None


def _exposures(node: Node) -> list[Node]:
    """Find the columns of the ``offset(log(column))`` that are simply added."""
    if node.kind == "group":
        return _exposures(node.parts[0])
    if node.kind == "chain" and node.operators[0] in ("+", "-"):
        signed = zip(("+", *node.operators), node.parts, strict=True)
        return [x for sign, part in signed if sign == "+" for x in _exposures(part)]
    column = _logged_column(node)
    return [] if column is None else [column]


def _alone(atoms: Iterable[Atom]) -> _Terms:
    """Make a term of each atom."""
    return {frozenset([atom]): (atom,) for atom in atoms}


def _all_atoms(terms: _Terms) -> _Terms:
    """Make one term of all the atoms in some terms."""
    atoms = tuple(dict.fromkeys(atom for term in terms.values() for atom in term))
    return {frozenset(atoms): atoms} if atoms else {}


class _Expander:
    """Turns a syntax tree into sums of interactions."""

    def __init__(self, text: str, dot: list[str], exposures: list[Node]) -> None:
        self.text = text
        self.dot = dot
        self.exposures = exposures
        self.places: dict[str, int] = {}
        self.n_steps = 0
        # The state of the sum that is being expanded.
        self.intercept = True
        self.nested = False

    def error(self, node: Node, message: str) -> ValueError:
        return mistake(self.text, node.place, message)

    def sum(self, node: Node, nested: bool) -> Sum:
        """Expand a whole sum. As in gnm, a nested one has no intercept unless told."""
        outer = self.intercept, self.nested
        self.intercept, self.nested = not nested, nested
        terms = self.terms(node, added=True)
        expanded = Sum(tuple(terms.values()), self.intercept)
        self.intercept, self.nested = outer
        return expanded

    # The operators.

    def terms(self, node: Node, added: bool) -> _Terms:
        """Expand a node; ``added`` is false under an odd number of minus signs."""
        if node.kind == "name":
            return _alone([self.column(node.value, node.place)])
        if node.kind == "dot":
            if not self.dot:
                raise self.error(
                    node,
                    "The dot could take in the counts or a design's columns. List the "
                    "variables in variables=, or else name the counts on the left.",
                )
            self.count_steps(node, len(self.dot), len(self.dot))
            return _alone(self.column(name, node.place) for name in self.dot)
        if node.kind == "number":
            if float(node.value) not in (0, 1):
                raise self.error(
                    node,
                    "The only numbers that are terms are 1 and 0, for an intercept or "
                    "none. A column with such a name stands in backticks.",
                )
            self.intercept = (float(node.value) == 1) == added
            return {}
        if node.kind == "call":
            return _alone(self.call(node))
        if node.kind == "group" or (node.kind == "sign" and node.value == "+"):
            return self.terms(node.parts[0], added)
        if node.kind == "sign":  # it takes terms from nothing
            self.terms(node.parts[0], not added)
            return {}
        if node.kind == "power":
            return self.power(node, added)
        return self.chain(node, added)

    def chain(self, node: Node, added: bool) -> _Terms:
        terms = self.terms(node.parts[0], added)
        for operator, part in zip(node.operators, node.parts[1:], strict=True):
            if operator == "-":
                for key in self.terms(part, not added):
                    terms.pop(key, None)
                continue
            right = self.terms(part, added)
            if operator == "+":
                new = right
            elif operator == "*":
                new = right | self.cross(terms, right, part)
            elif operator == "/":
                new = self.cross(_all_atoms(terms), right, part)
            elif operator == ":":
                new, terms = self.cross(terms, right, part), {}
            else:
                new, terms = self.cross(terms, _all_atoms(right), part), {}
            for key, term in new.items():
                terms.setdefault(key, term)
            self.count_steps(part, len(new), len(terms))
        return terms

    def power(self, node: Node, added: bool) -> _Terms:
        base = self.terms(node.parts[0], added)
        exponent = self.whole_number(node.parts[1], "A power", math.inf)
        terms, newest = dict(base), base
        for _ in range(exponent - 1):
            crossed = self.cross(newest, base, node.parts[1])
            newest = {key: term for key, term in crossed.items() if key not in terms}
            if not newest:
                break
            terms |= newest
            self.count_steps(node.parts[1], 0, len(terms))
        return terms

    def cross(self, left: _Terms, right: _Terms, node: Node) -> _Terms:
        """Join each term on the left to each on the right."""
        if not (left and right):
            raise self.error(
                node,
                "An interaction needs a term on each side, and not just a number, a "
                "minus sign or an offset. Add or subtract those on their own.",
            )
        crossed: _Terms = {}
        for first_key, first in left.items():
            for second_key, second in right.items():
                key = first_key | second_key
                if key not in crossed:
                    crossed[key] = first + tuple(
                        x for x in second if x not in first_key
                    )
                    self.check_interaction(crossed[key])
            self.count_steps(node, len(right) + len(first), len(crossed))
        return crossed

    def check_interaction(self, atoms: Interaction) -> None:
        for atom in atoms:
            stands_alone = atom.is_nonlinear or atom.kind in ("offset", "Const")
            if stands_alone and len(atoms) > 1:
                raise mistake(
                    self.text,
                    atom.place,
                    f"{atom.kind}() cannot be part of an interaction. Multiply inside "
                    "Mult(), as in Mult(c, a, b) or Mult(c:a, c:b).",
                )

    def count_steps(self, node: Node, n_steps: int, n_terms: int) -> None:
        self.n_steps += n_steps
        if n_terms > _MOST_TERMS or self.n_steps > _MOST_STEPS:
            raise self.error(
                node,
                f"The formula expands to too many terms: the limit is {_MOST_TERMS:,}. "
                "Lower the power, or cross fewer variables. a:b:c alone fits all that "
                "a*b*c does.",
            )

    # Columns and calls.

    def column(self, name: str, place: int) -> Atom:
        self.places.setdefault(name, place)
        return Atom("column", spell(name), place=place, columns=(name,))

    def call(self, node: Node) -> list[Atom]:
        function = node.value
        if function in _NONLINEAR:
            instance = 0
            given = self.keyword(node, "inst")
            if given is not None:
                instance = self.whole_number(given, "inst", _MOST_INSTANCES)
            return self.nonlinear(node, [instance])
        if function == "instances":
            return self.instances(node)
        if function == "Diag":
            return [self.diagonal(node)]
        if function == "offset":
            return self.offset(node)
        if function == "Const":
            return [self.constant(node)]
        if function in ("Symm", "Score", "factor", "as.factor"):
            self.keyword(node, None)
            if function == "Symm":
                return [self.of_columns("Symm", node, 2)]
            return [
                self.of_columns("Score" if function == "Score" else "factor", node, 1)
            ]
        if function in _LACKING:
            message = (
                f"{function}() is not available in a formula. {_LACKING[function]}"
            )
            raise self.error(node, message)
        near = suggestion(function, (*_FUNCTIONS, "factor"))
        raise self.error(node, f"{function}() is unknown. {_FUNCTIONS_TEXT}{near}")

    def keyword(self, node: Node, allowed: str | None) -> Node | None:
        """Return the value of the only keyword that a function takes, if given."""
        for number, (keyword, _) in enumerate(node.keywords):
            if keyword.value != allowed or number > 0:
                takes = f"only the keyword {allowed}, once" if allowed else "no keyword"
                raise self.error(keyword, f"{node.value}() takes {takes}.")
        return node.keywords[0][1] if node.keywords else None

    def whole_number(self, node: Node, what: str, most: float) -> int:
        while node.kind == "group":
            node = node.parts[0]
        value = float(node.value) if node.kind == "number" else math.nan
        if not (value.is_integer() and 1 <= value <= most):
            limit = "" if most == math.inf else f" to {most}"
            raise self.error(node, f"{what} must be a whole number from 1{limit}.")
        return int(value)

    def of_columns(self, kind: Kind, node: Node, n_columns: int) -> Atom:
        """Read a call whose arguments are the names of different columns."""
        wanted = "the name of one column" if n_columns == 1 else "two different columns"
        message = f"{node.value}() takes {wanted}."
        for part in node.parts:
            if part.kind != "name":
                raise self.error(part, message)
            self.places.setdefault(part.value, part.place)
        names = tuple(part.value for part in node.parts)
        if not len(names) == len(set(names)) == n_columns:
            raise self.error(node, message)
        return Atom(kind, node.words, place=node.place, columns=names)

    def diagonal(self, node: Node) -> Atom:
        binary = self.keyword(node, "binary")
        if binary is None or binary.words in ("FALSE", "F", "False"):
            return self.of_columns("Diag", node, 2)
        if binary.words not in ("TRUE", "T", "True"):
            raise self.error(binary, "binary must be TRUE or FALSE.")
        return self.of_columns("binary Diag", node, 2)

    def offset(self, node: Node) -> list[Atom]:
        self.keyword(node, None)
        if self.nested:
            return [self.of_columns("offset", node, 1)]
        if _logged_column(node) not in self.exposures:
            raise self.error(
                node,
                "An offset is added on its own, as + offset(log(column)), where the "
                "column holds the exposure. For other offsets use offset=.",
            )
        return []

    def constant(self, node: Node) -> Atom:
        self.keyword(node, None)
        try:
            (value,) = (float(part.words) for part in node.parts)
        except ValueError:
            value = math.nan
        if not (self.nested and math.isfinite(value) and value != 0):
            message = "Const() takes one number other than 0, and stands inside Mult()."
            raise self.error(node, message)
        return Atom("Const", node.words, place=node.place, value=value)

    def instances(self, node: Node) -> list[Atom]:
        number = self.keyword(node, "instances")
        parts = [*node.parts] if number is None else [*node.parts, number]
        is_call = len(parts) in (1, 2) and parts[0].kind == "call"
        if not (is_call and parts[0].value in _NONLINEAR):
            raise self.error(
                node,
                "instances() takes a Mult, Exp or MultHomog term and a number, as in "
                "instances(Mult(a, b), 2).",
            )
        self.keyword(parts[0], None)
        n_instances = 1
        if len(parts) == 2:
            what = "The number of instances"
            n_instances = self.whole_number(parts[1], what, _MOST_INSTANCES)
        return self.nonlinear(parts[0], range(1, n_instances + 1))

    def nonlinear(self, node: Node, instances: Iterable[int]) -> list[Atom]:
        """Read ``Mult``, ``Exp`` or ``MultHomog``, and return these copies of it."""
        if node.value == "Exp" and len(node.parts) != 1:
            raise self.error(node, "Exp() takes one argument, as in Exp(a + b).")
        if node.value != "Exp" and len(node.parts) < 2:
            message = f"{node.value}() takes two or more factors, with commas between."
            raise self.error(node, message)
        arguments = []
        for part in node.parts:
            argument = self.sum(part, nested=True)
            if not (argument.interactions or argument.intercept):
                raise self.error(part, "This argument has no term left. Give it one.")
            arguments.append(argument)
        kind = next(kind for kind in _NONLINEAR if kind == node.value)
        words = f"{kind}({', '.join(part.words for part in node.parts)})"
        return [
            Atom(kind, words, instance, node.place, arguments=tuple(arguments))
            for instance in instances
        ]
