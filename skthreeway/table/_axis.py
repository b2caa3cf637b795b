"""One variable of a table: its categories, their order and how labels find them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from skthreeway._common import Array, how_many, is_integer, listing
from skthreeway.table._labels import (
    INFREQUENT,
    MISSING,
    clean_label,
    combined_key,
    is_margin_name,
    key_order,
    label_key,
    label_value,
    near_misses,
)
from skthreeway.table._scales import are_dated, calendar_values

#: Codes of labels that are no category: never seen, and missing or a margin.
UNKNOWN, BLANK = -1, -2


@dataclass
class Axis:
    """The categories of one variable.

    ``labels`` and ``keys`` are sorted by key, and so is every array in the
    package. Starts and signs then cannot depend on the order in which the
    categories came; ``order`` lists the codes in the order to show.
    """

    name: str
    labels: list[Any]
    keys: list[Any]
    order: Array
    ranked: bool = False
    #: Keys that are no category: pooled as rare, without a count, and margins.
    pooled: list[Any] = field(default_factory=list)
    empty: list[Any] = field(default_factory=list)
    margins: list[Any] = field(default_factory=list)
    #: The columns that a combined variable is made of. Its labels are tuples.
    parts: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def index(self) -> pd.Index:
        """The categories in the order to show."""
        labels = [self.labels[code] for code in self.order]
        return pd.Index(labels, name=self.name, tupleize_cols=False)

    @property
    def position(self) -> Array:
        """Where each code is shown."""
        return np.argsort(self.order)

    def frame(self, values: Array, columns: Any = None) -> pd.DataFrame:
        """Label an array that has a row per category."""
        if columns is None:
            columns = pd.RangeIndex(values.shape[1], name="dimension")
        return pd.DataFrame(values[self.order], index=self.index, columns=columns)

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of the columns that hold this variable."""
        return self.parts or (self.name,)

    def key(self, label: Any) -> Any:
        """Return what identifies a label of this variable."""
        return combined_key(label) if self.parts else label_key(label)

    def part(self, name: str) -> tuple["Axis", Array]:
        """Return one of ``columns`` as a variable, and each category's code in it."""
        if not self.parts:
            return self, np.arange(len(self))
        place = self.parts.index(name)
        labels = [x[place] if isinstance(x, tuple) else x for x in self.labels]
        shown = {label_key(labels[code]): labels[code] for code in self.order}
        keys = sorted(shown, key=key_order)
        code = {key: position for position, key in enumerate(keys)}
        order = np.array([code[key] for key in shown])
        axis = Axis(name, [shown[key] for key in keys], keys, order)
        return axis, np.array([code[label_key(label)] for label in labels])

    def without(self, empty: Array) -> "Axis":
        """Return the axis that is left when these categories have no count."""
        kept = np.flatnonzero(~empty)
        return replace(
            self,
            labels=[self.labels[code] for code in kept],
            keys=[self.keys[code] for code in kept],
            order=np.argsort(self.position[kept]),
            empty=[*self.empty, *(self.keys[code] for code in np.flatnonzero(empty))],
        )

    def scale(self) -> Array:
        """Return the categories' numeric values, or their ranks, for polynomials."""
        extra = {MISSING, INFREQUENT}.intersection(self.keys)
        if extra:
            raise ValueError(
                f"Polynomials need an order, and {listing(sorted(extra))} has no place "
                f"in that of {self.name!r}. Recode those rows, or leave them out."
            )
        if are_dated(self.labels):
            values = calendar_values(self.labels)
            if (
                np.diff(values[self.order]) > 0
            ).all():  # or a categorical's own order holds
                return values
        if self.ranked:
            return self.position + 1.0
        if any(isinstance(key, str) or not np.isfinite(key) for key in self.keys):
            raise ValueError(
                f"Polynomials need the order of {self.name!r}, which is unknown. Give "
                "it as numbers, or as pd.Categorical(values, categories, ordered=True)."
            )
        return np.array(self.keys, dtype=float)

    def encode(self, keys: Iterable[Any], *, pool: bool = True) -> Array:
        """Return the code of each key; ``pool`` sends unseen ones to the rare pool."""
        lookup: dict[Any, int] = dict.fromkeys([None, *self.margins], BLANK)
        lookup.update((key, code) for code, key in enumerate(self.keys))
        rare = lookup.get(INFREQUENT, UNKNOWN) if pool else UNKNOWN
        lookup[None] = lookup.get(MISSING, rare if MISSING in self.pooled else BLANK)
        keys = list(keys)
        if rare >= 0:  # a margin is no rare category, unless it was one in the fit
            unseen = {key for key in keys if is_margin_name(key)} - {
                *lookup,
                *self.pooled,
            }
            lookup.update(dict.fromkeys(unseen, UNKNOWN))
        return np.array([lookup.get(key, rare) for key in keys], dtype=np.intp)

    def match(self, labels: Sequence[Any], keys: Sequence[Any]) -> list[Any]:
        """Give each unseen label the key of the category that has its value."""
        matched = list(keys)
        unseen = np.flatnonzero(self.encode(keys, pool=False) == UNKNOWN)
        if len(unseen):
            by_value = dict(zip(map(label_value, self.labels), self.keys, strict=True))
            if len(by_value) == len(self):  # or else a value does not tell which
                for i in unseen.tolist():
                    matched[i] = by_value.get(label_value(labels[i]), keys[i])
        return matched

    def keys_of(self, labels: Iterable[Any]) -> list[Any]:
        """Return the keys of the labels in a parameter."""
        labels = list(labels)
        return self.match(labels, [self.key(label) for label in labels])

    def name_near_misses(self, labels: Iterable[Any]) -> str:
        """Say which of some distinct labels are nearly categories; "" if none is."""
        labels, said = list(labels), []
        for place, name in enumerate(self.columns):
            part, _ = self.part(name)
            given = {}
            for label in labels:
                if isinstance(label, tuple | list) and len(label) == len(self.parts):
                    label = label[place]
                if not isinstance(label, list):
                    given[label_key(label)] = clean_label(label)
            known = {*part.keys, *part.pooled, *part.margins}
            if MISSING in known:
                known.add(None)
            strangers = [label for key, label in given.items() if key not in known]
            if not strangers:
                continue
            for label, near in near_misses(strangers, part.labels).items():
                # Beside the category "NA" itself, a missing label is just missing.
                if label is not None or near not in given:
                    said.append(f"{_quote(label)} is nearly {_quote(near)}")
        if not said:
            return ""
        more = f", and so for {len(said) - 5} more" if len(said) > 5 else ""
        return f" In {self.name!r}, {', '.join(said[:5])}{more}."

    def find(self, labels: Iterable[Any], parameter: str) -> Array:
        """Return the codes of the labels in a parameter; below 0 for empty ones."""
        labels = list(labels)
        if (
            any(isinstance(label, list | set | dict) for label in labels)
            and not self.parts
        ):
            raise ValueError(
                f"{parameter} takes single labels of {self.name!r}; got "
                f"{listing(labels)}."
            )
        keys = self.keys_of(labels)
        known = {*self.keys, *self.empty}
        wrong = [x for x, key in zip(labels, keys, strict=True) if key not in known]
        if wrong:
            raise ValueError(
                f"{parameter} names {listing(dict.fromkeys(wrong))}, but the "
                f"categories of {self.name!r} are {listing(self.index)}."
                + self.name_near_misses(wrong)
            )
        return self.encode(keys, pool=False)

    def align(self, values: Any, parameter: str) -> Array:
        """Arrange a mapping, Series or frame keyed by label as a row per category."""
        if isinstance(values, Mapping):
            index = pd.Index(list(values), tupleize_cols=False)
            if len({np.size(x) if np.ndim(x) else None for x in values.values()}) > 1:
                raise ValueError(
                    f"{parameter} needs one number for each label, or a list of one "
                    "length for each."
                )
            values = pd.DataFrame(list(values.values()), index=index)
        if not isinstance(values, pd.Series | pd.DataFrame):
            raise ValueError(
                f"{parameter} must be keyed by label, so that category order cannot "
                f"change it: give a dict or a Series over {listing(self.index)}."
            )
        codes = self.encode(self.keys_of(values.index), pool=False)
        times = np.bincount(codes[codes >= 0], minlength=len(self))
        if (times != 1).any():
            wrong = [self.labels[code] for code in np.flatnonzero(times != 1)]
            raise ValueError(
                f"{parameter} needs exactly one entry for each category of "
                f"{self.name!r}, which {listing(wrong)} lacks."
                + self.name_near_misses(values.index)
            )
        numbers = pd.DataFrame(values).apply(pd.to_numeric, errors="coerce")
        aligned = np.empty((len(self), numbers.shape[1]))
        aligned[codes[codes >= 0]] = numbers.to_numpy(dtype=float)[codes >= 0]
        if not np.isfinite(aligned).all():
            raise ValueError(f"{parameter} must hold finite numbers.")
        return aligned


def _quote(label: Any) -> str:
    return "a missing label" if label is None else listing([label])


def find_name(names: Sequence[Any], wanted: Any) -> int | None:
    """Find a column by its name, which may be padded, or else by its position.

    A ``ColumnTransformer`` puts its step's name before that of every column. Among
    such names, "age" finds "keep__age". A name never finds one with another prefix.
    """
    if not isinstance(wanted, str):
        if wanted in names:
            return list(names).index(wanted)
        inside = is_integer(wanted) and -len(names) <= wanted < len(names)
        return int(wanted) % len(names) if inside else None
    found = [i for i, name in enumerate(names) if str(name) == wanted]
    if len(found) != 1:
        tidy, wanted = [str(label_key(name)) for name in names], str(label_key(wanted))
        found = [i for i, name in enumerate(tidy) if name == wanted]
        if not found and are_prefixed(tidy):
            found = [
                i for i, name in enumerate(tidy) if _is_behind_prefix(name, wanted)
            ]
    return found[0] if len(found) == 1 else None


def are_prefixed(names: Iterable[Any]) -> bool:
    """Tell whether all names have a prefix, but for that of a table's own counts."""
    return all("__" in str(name) or name == "count" for name in names)


def _is_behind_prefix(name: str, wanted: str) -> bool:
    """Tell whether ``name`` is ``wanted`` behind the names of one or more steps."""
    while "__" in name:
        step, _, name = name.partition("__")
        if "+" in step:  # the second column of a combined variable
            return False
        if name.strip() == wanted:
            return True
    return False


def find_fitted(names: Sequence[Any], fitted: Sequence[str]) -> list[int | None]:
    """Find a fit's columns in new data, which may not have passed its pipeline."""
    found = [find_name(names, name) for name in fitted]
    if set(found) == {None} and are_prefixed(fitted):
        for place, name in enumerate(fitted):
            # The longest ending: remainder__mother__age is mother__age, and not age.
            endings = [
                i for i, x in enumerate(names) if _is_behind_prefix(name, str(x))
            ]
            found[place] = max(endings, key=lambda i: len(str(names[i])), default=None)
        if len(set(found)) < len(found):  # father__age and mother__age are not one
            return [None] * len(fitted)
    return found


def bare_name(name: Any) -> str:
    """Strip space and any prefix from a name, to guess at its column's role."""
    return str(label_key(name)).rpartition("__")[2]


def find_input_column(names: Sequence[Any], wanted: Any) -> int | None:
    """Do ``find_name``, and find a numbered column as x0, x1, ... too."""
    position = find_name(names, wanted)
    if position is None and isinstance(wanted, str):
        own = [f"x{name}" if is_integer(name) else None for name in names]
        if wanted in own:
            return own.index(wanted)
    return position


def find_variables(names: Sequence[Any], wanted: Any) -> list[int]:
    """Return the positions of distinct columns, given by name or position."""
    found = []
    for variable in wanted:
        position = find_input_column(names, variable)
        if position is None:
            raise ValueError(
                f"The variable {variable!r} is not exactly one of the {len(names)} "
                f"feature(s) in X: {listing(names, 20)}."
            )
        found.append(position)
    if len(set(found)) < len(found):
        raise ValueError(
            f"variables must be {how_many(len(found))} different ones, with no column "
            f"twice; got {wanted!r}."
        )
    return found
