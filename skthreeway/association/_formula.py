"""The terms that a formula stands for in one table.

An interaction is an ``Effect`` of its categorical atoms, times a ``Known`` for each
numeric one. A nonlinear term is multiplied out: ``Mult(c, a + b)`` is
``c * a + c * b``, where the two ``c`` share their parameters by a name.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any, NamedTuple, TypeAlias

import pandas as pd

from skthreeway._common import Array
from skthreeway.association._formula_cells import (
    CellValues,
    FormulaCells,
    crossed_groups,
    multiplied,
    variables_of,
)
from skthreeway.table.interface import CodedTable
from skthreeway.terms import (
    Diagonal,
    Effect,
    Known,
    NoMainEffect,
    Product,
    Symmetric,
    Term,
)
from skthreeway.terms.interface import (
    Atom,
    Formula,
    Interaction,
    Sum,
    Wording,
    read_formula,
    spell,
    words_of,
)

# The most products that one nonlinear term may be multiplied out to.
_MOST_PRODUCTS = 200


@dataclass(frozen=True)
class Statement:
    """How a model was stated, if by a formula."""

    text: str
    #: The words of each main effect and term.
    wordings: tuple[Wording, ...]
    #: For the summary: how columns were read, where the formula does not show it.
    facts: dict[str, str]

    def frame(self) -> pd.DataFrame:
        """List the words for a summary, padded so that they line up on the left."""
        words = list(dict.fromkeys(one.words for one in self.wordings)) or ["1"]
        width = max(map(len, words))
        return pd.DataFrame({"term".ljust(width): [x.ljust(width) for x in words]})


class Expansion(NamedTuple):
    """A formula, as terms."""

    terms: list[Term]
    statement: Statement
    #: Sentences to warn with.
    doubts: list[str]


def table_formula(params: Mapping[str, Any], table: CodedTable) -> Formula:
    """Read an estimator's formula for a table that has been counted."""
    columns = [name for axis in table.axes for name in axis.columns]
    if params["variables"] is None:  # a dot is then all columns, and not just these
        columns += table.further
    return read_formula(params["terms"], columns)


def expand(formula: Formula, table: CodedTable, excluded: Array) -> Expansion:
    """Return the terms of a formula.

    Parameters
    ----------
    formula : Formula
    table : CodedTable
    excluded : ndarray of shape (n_variables, n_excluded)
        The codes of the cells that are left out of the model.
    """
    cells = FormulaCells(formula, table, excluded)
    writer = _Writer(formula, cells)
    linear, copies = [], Counter[str]()
    nonlinear: dict[str, Atom] = {}
    for interaction in sorted(formula.right.interactions, key=len):
        first = interaction[0]
        if first.is_nonlinear:
            nonlinear.setdefault(first.words, first)
            copies[first.words] += 1
        else:
            linear.append(interaction)

    categorical = [atoms for atoms in linear if writer.is_categorical(atoms)]
    if not (formula.right.intercept or categorical):
        raise formula.mistake(
            formula.text.index("~"),
            "Every model has a constant, so it can be left out only where a "
            "categorical term stands in for it. Remove the - 1 or + 0.",
        )
    spanned = [set(writer.plain_variables(atoms)) for atoms in categorical]
    mains, left_out = [], []
    for axis in table.axes:
        if any(axis.name in names or set(axis.columns) <= names for names in spanned):
            mains.append(axis)
        else:
            left_out.append(NoMainEffect(axis.name))

    wordings: dict[Term, Wording] = {}
    for interaction in linear:
        for wording in writer.linear(interaction, linear):
            wordings.setdefault(wording.term, wording)
    for axis in mains:
        for name in (axis.name, *axis.parts):
            wordings.pop(Effect(name), None)
        for term in [term for term in wordings if _is_effect_of(term, axis.parts)]:
            del wordings[term]
    listed = list(wordings.values())
    for words, atom in nonlinear.items():
        listed += writer.nonlinear(atom, copies[words])

    of_mains = [Wording(Effect(axis.name), spell(axis.name)) for axis in mains]
    statement = Statement(formula.text, (*of_mains, *listed), _facts(formula, cells))
    terms = [*left_out, *(wording.term for wording in listed)]
    doubts = list(dict.fromkeys(cells.doubts))
    return Expansion(terms, statement, doubts)


def _is_effect_of(term: Term, columns: Sequence[str]) -> bool:
    """Tell whether a term is an effect of none but these columns."""
    return isinstance(term, Effect) and set(term.variables) <= set(columns)


def _atoms(expanded: Sum) -> Iterator[Atom]:
    """Go through the atoms of a sum, and those inside them."""
    for interaction in expanded.interactions:
        for atom in interaction:
            yield atom
            for argument in atom.arguments:
                yield from _atoms(argument)


def _facts(formula: Formula, cells: FormulaCells) -> dict[str, str]:
    """Name the numeric columns that are categorical, and the further columns."""
    numbered, further = [], []
    for atom in dict.fromkeys(_atoms(formula.right)):
        if atom.kind != "column":
            continue
        if cells.is_numbered(atom.columns[0]):
            numbered.append(atom.words)
        elif cells.variable(atom.columns[0]) is None:
            values = cells.values(atom)
            role = "known values" if values.labels is None else "groups"
            variables = ":".join(map(spell, values.variables))
            further.append(f"{atom.words} ({role} of {variables})")
    facts = {}
    if numbered:
        facts["Numbers as labels"] = (
            f"{', '.join(numbered)}: categorical, with a parameter for each number. "
            f"For a slope, as R fits to a numeric column, write Score({numbered[0]})."
        )
    if further:
        facts["Further columns"] = ", ".join(further)
    return facts


@dataclass(frozen=True, eq=False)
class _Factor:
    """A factor of some products, before it is known whether they share it."""

    #: Makes the term, or the number of a ``Const``. A free one takes ``name=``.
    make: Callable[..., Any]
    words: str
    is_free: bool = True
    #: Whether any multiple of its values is among its values too.
    is_scalable: bool = True
    #: The words of its covariates.
    covariates: tuple[str, ...] = ()
    #: The name of its parameters, if ``MultHomog`` shares them.
    name: str | None = None


#: A sum of products, each a list of its factors.
_Products: TypeAlias = list[list[_Factor]]


class _Writer:
    """Writes the parts of a formula as terms."""

    def __init__(self, formula: Formula, cells: FormulaCells) -> None:
        self._formula = formula
        self._cells = cells
        self._names: Counter[str] = Counter()

    def is_categorical(self, atoms: Interaction) -> bool:
        """Tell whether an interaction has just a parameter for each group of cells."""
        return not any(
            atom.is_nonlinear or atom.kind == "Const" or self._cells.is_numeric(atom)
            for atom in atoms
        )

    def plain_variables(self, atoms: Sequence[Atom]) -> list[str]:
        """List the variables that are atoms of an interaction."""
        variables = [self._variable(atom) for atom in atoms]
        return list(dict.fromkeys(name for name in variables if name is not None))

    def _variable(self, atom: Atom) -> str | None:
        if atom.kind not in ("column", "factor"):
            return None
        return self._cells.variable(atom.columns[0])

    def _split(self, atoms: Interaction) -> tuple[list[Atom], list[Atom]]:
        """Return the categorical atoms, and the numeric ones."""
        numeric = [atom for atom in atoms if self._cells.is_numeric(atom)]
        return [atom for atom in atoms if atom not in numeric], numeric

    def _square(self, atoms: Sequence[Atom]) -> tuple[Atom, Any, Any, list[str]] | None:
        """Recognise one ``Diag`` or ``Symm`` of two variables, by any other variables.

        Returns that atom, its two variables and the others; or else None.
        """
        others = [atom for atom in atoms if self._variable(atom) is None]
        if len(others) != 1 or len(others[0].columns) != 2:
            return None
        pair = [self._cells.variable(name) for name in others[0].columns]
        by = self.plain_variables(atoms)
        if None in pair or set(pair) & set(by):
            return None
        self._cells.values(others[0])  # it checks their labels
        return others[0], pair[0], pair[1], by

    # Linear terms.

    def linear(self, atoms: Interaction, linear: list[Interaction]) -> list[Wording]:
        """Write one of the ``linear`` interactions of the right side."""
        words = words_of(atoms)
        square = self._square(atoms)
        if square is None or square[0].kind == "Symm":
            factors = [factor.make() for factor in self._linear_factors(atoms)]
            term = factors[0] if len(factors) == 1 else Product(*factors)
            return [Wording(term, words)]

        # The level of Diag for all other cells is an effect of the variables beside it.
        diagonal, a, b, by = square
        written = []
        plain = [x for x in linear if all(map(self._variable, x))]
        is_spanned = any(set(by) <= set(self.plain_variables(x)) for x in plain)
        if diagonal.kind == "Diag" and by and not is_spanned:
            written.append(Wording(Effect(*by), ":".join(map(spell, by))))
        # The same diagonal by more variables leaves this one nothing to identify.
        if not any(set(atoms) < set(x) and self._square(x) for x in linear):
            term = Diagonal(a, b, _one_or_several(by), equal=diagonal.kind != "Diag")
            written.append(Wording(term, words))
        return written

    def _linear_factors(self, atoms: Interaction) -> list[_Factor]:
        """Return an interaction's effect, if it has one, and its known values."""
        categorical, numeric = self._split(atoms)
        factors = [self._known(atom) for atom in numeric]
        if categorical:
            factors.insert(0, self._effect(categorical))
        return factors

    def _known(self, atom: Atom) -> _Factor:
        variables, grid, _ = self._cells.values(atom)
        make = partial(Known, *variables, values=self._cells.by_label(variables, grid))
        return _Factor(make, atom.words, is_free=False, is_scalable=False)

    def _effect(self, atoms: Sequence[Atom], log: bool = False) -> _Factor:
        """Return a factor with a parameter for each group that some atoms form."""
        words = f"Exp({words_of(atoms)})" if log else words_of(atoms)
        square = self._square(atoms)
        if square is not None and square[0].kind == "Symm" and not log:
            _, a, b, by = square
            return _Factor(partial(Symmetric, a, b, _one_or_several(by)), words)
        if all(map(self._variable, atoms)):
            make = partial(Effect, *self.plain_variables(atoms), log=log)
            return _Factor(make, words, is_scalable=not log)
        variables, grid, labels = self._groups(atoms)
        assert labels is not None
        codes = self._cells.by_label(variables, grid)
        groups = {label: labels[code] for label, code in codes.items()}
        make = partial(Effect, *variables, groups=groups, log=log)
        return _Factor(make, words, is_scalable=not log)

    def _groups(self, atoms: Sequence[Atom]) -> CellValues:
        return crossed_groups([self._cells.values(atom) for atom in atoms])

    def _numbers(self, atoms: Sequence[Atom]) -> CellValues:
        return multiplied([self._cells.values(atom) for atom in atoms])

    def _combination(
        self, vectors: list[tuple[str, CellValues]], intercept: bool, log: bool
    ) -> _Factor:
        """Return a factor that is a free combination of some named vectors."""
        variables = variables_of([values for _, values in vectors])
        names = [words for words, _ in vectors]
        covariates: list[Any] = [
            self._cells.by_label(variables, values.grid) for _, values in vectors
        ]
        if intercept:
            names.insert(0, "1")
            covariates.insert(0, "constant")
        words = " + ".join(names)
        make = partial(Effect, *variables, covariates=covariates, log=log)
        words = f"Exp({words})" if log else words
        return _Factor(make, words, is_scalable=not log, covariates=tuple(names))

    # Nonlinear terms.

    def nonlinear(self, atom: Atom, n_copies: int) -> list[Wording]:
        """Write the instances of a ``Mult``, ``Exp`` or ``MultHomog`` term."""
        products = self._multiply_out(atom)
        if n_copies == 1:
            return self._products(atom, products, atom.words)
        if len(products) == 1:
            words = f"instances({atom.words}, {n_copies})"
            return self._products(atom, products, words, rank=n_copies)
        self._check_size(atom, len(products) * n_copies)
        written = []
        for instance in range(1, n_copies + 1):
            words = f"{atom.words[:-1]}, inst = {instance})"
            written += self._products(atom, self._multiply_out(atom), words)
        return written

    def _products(
        self, atom: Atom, products: _Products, words: str, rank: int = 1
    ) -> list[Wording]:
        """Write products. A free factor that is in several of them gets a name."""
        times = Counter(factor for factors in products for factor in factors)
        names = {factor: factor.name for factor in times}
        for factor, n_uses in times.items():
            if factor.is_free and n_uses > 1 and factor.name is None:
                names[factor] = self._new_name(factor.words)

        written = []
        for factors in products:
            if not any(factor.is_free for factor in factors):
                raise self._formula.mistake(
                    atom.place,
                    "This term has a product with no parameter. Give known numbers "
                    "that are simply added as offset=.",
                )
            # One free number adds nothing to a factor that has any size of its own.
            own = [x for x in factors if x.is_scalable and names[x] is None]
            if any(x.words != "1" for x in own):
                factors = [x for x in factors if x not in own or x.words != "1"]
            made = [x.make(name=names[x]) if x.is_free else x.make() for x in factors]
            if not any(isinstance(x, Term) and x != Effect() for x in made):
                message = "This term has a product of constants alone. Leave that out."
                raise self._formula.mistake(atom.place, message)
            of_factors = tuple(
                Wording(term, factor.words, covariates=factor.covariates)
                for term, factor in zip(made, factors, strict=True)
                if isinstance(term, Term)
            )
            term = made[0] if len(made) == rank == 1 else Product(*made, rank=rank)
            part = ", ".join(x.words for x in factors) if len(products) > 1 else ""
            written.append(Wording(term, words, part, factors=of_factors))
        return written

    def _new_name(self, words: str) -> str:
        self._names[words] += 1
        return words if self._names[words] == 1 else f"{words} #{self._names[words]}"

    def _check_size(self, atom: Atom, n_products: int) -> None:
        if n_products > _MOST_PRODUCTS:
            raise self._formula.mistake(
                atom.place,
                f"This term multiplies out to over {_MOST_PRODUCTS} products. Give its "
                "factors fewer terms.",
            )

    def _multiply_out(self, atom: Atom) -> _Products:
        if atom.kind == "Exp":
            return [self._exponential(atom)]
        if atom.kind == "MultHomog":
            return [self._homogeneous(atom)]
        sums = []
        for argument in atom.arguments:
            sums.append(self._summands(argument))
            self._check_size(atom, math.prod(map(len, sums)))
        return [[x for factors in chosen for x in factors] for chosen in product(*sums)]

    def _essential(self, argument: Sum) -> Sum:
        """Drop what a categorical interaction of a nested sum already spans."""
        categorical = [set(x) for x in argument.interactions if self.is_categorical(x)]
        kept = [
            atoms
            for atoms in argument.interactions
            if not any(set(atoms) < larger for larger in categorical)
        ]
        return Sum(tuple(kept), argument.intercept and not categorical)

    def _summands(self, argument: Sum) -> _Products:
        """Write a factor of ``Mult`` as a sum of products."""
        argument = self._essential(argument)
        summands: _Products = []
        slopes = []
        for atoms in argument.interactions:
            first = atoms[0]
            if first.is_nonlinear:
                summands += self._multiply_out(first)
                self._check_size(first, len(summands))
            elif first.kind == "Const":
                number = partial(float, first.value)
                summands.append([_Factor(number, first.words, False, False)])
            elif first.kind == "offset" or self._split(atoms)[0]:
                summands.append(self._linear_factors(atoms))
            else:
                slopes.append(atoms)

        one_number = _Factor(Effect, "1")
        if len(slopes) > 1 or (slopes and argument.intercept):
            vectors = [(words_of(atoms), self._numbers(atoms)) for atoms in slopes]
            summands.append([self._combination(vectors, argument.intercept, log=False)])
        elif slopes:
            summands.append([one_number, *self._linear_factors(slopes[0])])
        elif argument.intercept:
            summands.append([one_number])
        return summands

    def _exponential(self, atom: Atom) -> list[_Factor]:
        """Write the exponential of a sum as the product of its terms' exponentials."""
        argument = self._essential(atom.arguments[0])
        factors, vectors = [], []
        for atoms in argument.interactions:
            first = atoms[0]
            if first.is_nonlinear or first.kind in ("Const", "offset"):
                message = f"Exp() takes a linear sum of terms, and not {first.kind}()."
                raise self._formula.mistake(first.place, message)
            categorical, numeric = self._split(atoms)
            if not numeric:
                factors.append(self._effect(categorical, log=True))
            elif not categorical:
                vectors.append((words_of(atoms), self._numbers(numeric)))
            else:  # a slope for each group
                groups, numbers = self._groups(categorical), self._numbers(numeric)
                for code, label in enumerate(groups.labels or ()):
                    inside = groups._replace(grid=groups.grid == code)
                    if inside.grid.any():
                        words = f"{words_of(atoms)}[{label}]"
                        vectors.append((words, multiplied([inside, numbers])))
        if vectors:
            factors.append(self._combination(vectors, argument.intercept, log=True))
        elif argument.intercept:
            make = partial(Effect, log=True)
            factors.append(_Factor(make, "Exp(1)", is_scalable=False))
        return factors

    def _homogeneous(self, atom: Atom) -> list[_Factor]:
        """Write a product of effects that have one set of scores."""
        name = self._new_name(atom.words)
        factors = []
        for argument in atom.arguments:
            atoms, *more = argument.interactions or [()]
            if (
                more
                or not atoms
                or argument.intercept
                or not self.is_categorical(atoms)
            ):
                raise self._formula.mistake(
                    atom.place,
                    "Each factor of MultHomog() is one categorical column, or one "
                    "interaction of such columns.",
                )
            factors.append(self._effect(atoms))
        words = "|".join(factor.words for factor in factors)
        return [replace(factor, words=words, name=name) for factor in factors]


def _one_or_several(variables: list[str]) -> Any:
    """Return variables as the ``by`` of a term."""
    if len(variables) > 1:
        return tuple(variables)
    return variables[0] if variables else None
