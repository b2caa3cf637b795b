"""When two labels are the same or nearly so, and how a column of them becomes codes.

The rule has three steps, each wider than the last. It is applied to distinct labels,
and never to rows.

``label_key``
    The same label: 1, 1.0 and "1", or text but for padding and Unicode form. These
    are one category. Keys are stored with tables, so they must not change.
``label_value``
    The same value in another type, as True and 1. A label in new rows or in a
    parameter finds the category that has its value.
``loose_key``
    Nearly the same: "06" and 6, "North" and "north", "nan" and a missing label.
    The difference may be meant, so these stay apart, and the user is told.
"""

import datetime
import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from skthreeway._common import Array, is_number

MISSING = "(missing)"
INFREQUENT = "(infrequent)"

# Text that a number prints as. "01" and "1.10" are codes, and stay text.
_NUMBER = re.compile(r"-?(0|[1-9][0-9]*)(\.0|\.[0-9]*[1-9])?")
# Space at either end, with the kinds that cannot be seen.
_PADDING = re.compile(r"^[\s\u200b\u2060\ufeff]+|[\s\u200b\u2060\ufeff]+$")
# Text without the superscripts, subscripts and fractions, which are no plain digits.
_PLAIN_RUN = re.compile(r"[^\xb2\xb3\xb9\xbc-\xbe\u2070-\u209f\u2150-\u215f]+")
# Any text that a file's reader would take for a number, or for a time.
_NUMERAL = re.compile(r"[+-]?([0-9]{1,30}(\.[0-9]*)?|\.[0-9]+)(e[+-][0-9]{1,2})?")
_MIDNIGHT = re.compile(r"([0-9]{4}-[0-9]{2}-[0-9]{2})t?00:00(:00(\.0+)?)?")
_TRUTHS = {"true": 1, "false": 0}
# Typographic quotes and dashes as they are typed, and characters that do not show.
_TYPED = str.maketrans(
    "\u2018\u2019\u201c\u201d\u2010\u2013\u2014\u2212",
    "''\"\"----",
    "\xad\u200b\u2060\ufeff",
)
# What programs print for a missing value. "Nan" is a province, and "NAN" an airport.
_PRINTED_MISSING = frozenset(
    {"nan", "NaN", "<NA>", "NaT", "NULL", "\\N", "#N/A", "#DIV/0!", "#VALUE!"}
    | {"#REF!", "#NAME?", "#NUM!", "#NULL!"}
)
# These may be answers too: "NA" is Namibia.
_MAYBE_MISSING = frozenset({"NA", "N/A", "n/a", "null", "None"})
_MARGINS = {"all", "total", "totals", "subtotal", "grand total", "sum", "net"}


def is_margin_name(key: Any) -> bool:
    """Tell whether a label is what margins are usually called."""
    return isinstance(key, str) and key.lower().rstrip(" :") in _MARGINS


def clean_label(value: Any) -> Any:
    """Return the label to show for ``value``, or None if it is missing."""
    if isinstance(value, bytes):
        value = value.decode(errors="backslashreplace")
    if isinstance(value, str):
        return _PADDING.sub("", unicodedata.normalize("NFC", value)) or None
    if isinstance(value, np.datetime64):
        value = pd.Timestamp(value)
    elif isinstance(value, np.timedelta64):
        value = pd.Timedelta(value)
    elif isinstance(value, np.floating):
        value = float(str(value))  # a 32-bit 0.1 is the label 0.1
    elif isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return None if pd.isna(value) is True else value


def label_key(value: Any) -> Any:
    """Return what identifies a category: a number, a string or None for missing."""
    label = clean_label(value)
    if isinstance(label, str):
        if not label.isascii():
            label = _PLAIN_RUN.sub(
                lambda run: unicodedata.normalize("NFKC", run[0]), label
            )
        if not _NUMBER.fullmatch(label):
            return label
        whole = label.removesuffix(".0")
        return float(label) if "." in whole else int(whole)
    if label is None or is_number(label):
        return label
    if isinstance(label, datetime.date):
        return str(pd.Timestamp(label)).removesuffix(" 00:00:00")
    return str(label)


def combined_key(label: Any) -> Any:
    """Return what identifies a combination of labels.

    The rare pool, and a row with no label, stand under one name in every column.
    """
    if not isinstance(label, tuple | list):
        return label_key(label)
    keys = tuple(map(label_key, label))
    return keys[0] if set(keys) in ({INFREQUENT}, {MISSING}) else repr(keys)


def key_order(key: Any) -> tuple[bool, Any]:
    """Sort numbers before text, each ascending."""
    return isinstance(key, str), key


def label_value(label: Any) -> Any:
    """Return what a label is worth in any type: True is 1, and a time its instant."""
    if isinstance(label, tuple | list):
        return tuple(map(label_value, label))
    label = clean_label(label)
    if isinstance(label, pd.Interval):
        return label_value(label.left), label_value(label.right), label.closed
    if isinstance(label, datetime.datetime) and label.tzinfo is not None:
        label = pd.Timestamp(label).tz_convert("UTC")
    elif isinstance(label, bool | Decimal):
        label = float(label)
    elif label in ("True", "False"):
        label = float(label == "True")
    elif (
        isinstance(label, float)
        and abs(label) < 1e7
        and float(np.float32(label)) == label
    ):
        label = np.float32(label)
    return label_key(label)


def loose_key(label: Any) -> Any:
    """Return what labels that are nearly the same have in common.

    Text loses its letter case, its spaces and a final full stop, and is a number if
    it can be read as one. A fraction keeps 12 digits, so 0.1 + 0.2 is nearly 0.3.
    """
    if type(label) is int:
        return label
    value = label if isinstance(label, str) else label_value(label)
    if isinstance(value, str):
        if not value.isascii():
            value = str(label_key(value)).translate(_TYPED)
        text = "".join(value.casefold().split())
        text = text.rstrip(".") or text
        if text[:1].isalpha():
            return _TRUTHS.get(text, text)
        if not _NUMERAL.fullmatch(text):
            midnight = _MIDNIGHT.fullmatch(text)
            return midnight[1] if midnight else text
        number = Decimal(text)
        value = int(number) if number == int(number) else float(number)
    return float(f"{value:.12g}") if isinstance(value, float) else value


def near_groups(labels: Iterable[Any]) -> list[list[Any]]:
    """Return each group of two or more distinct labels that are nearly the same."""
    labels, groups = list(labels), defaultdict(list)
    for label in labels:
        groups[loose_key(label)].append(label)
    found = [group for group in groups.values() if len(group) > 1]
    if not found:
        return []
    # Where "1.10" follows "1.9", it numbers a section, and is not "1.1".
    sections = {f"{x[:-1]}10" for x in labels if isinstance(x, str) and x[-2:] == ".9"}
    return [group for group in found if len(set(group) - sections) > 1]


def near_misses(strangers: Iterable[Any], known: Iterable[Any]) -> dict[Any, Any]:
    """Map labels that are none of the known ones to those that they nearly are.

    None and ``MISSING`` stand for a missing label. That is nearly any text which a
    program may have printed for it, or a file's reader taken for it.
    """
    nearest = {loose_key(label): label for label in known}
    absent = _PRINTED_MISSING | _MAYBE_MISSING
    found: dict[Any, Any] = {}
    for label in strangers:
        if label is None or label == MISSING:
            for text in absent.intersection(nearest.values()):
                found[None] = min(text, found.get(None, text))
        elif (key := loose_key(label)) in nearest:
            found[label] = nearest[key]
        elif label in _PRINTED_MISSING or (label in absent and MISSING in nearest):
            found[label] = None
    return found


def missing_as_text(labels: Collection[Any]) -> list[str]:
    """Return those of a column's labels that are likely text for a missing one.

    "NA" and the like count only among numbers. "None" never does, as it may be 0.
    """
    texts = [label for label in labels if isinstance(label, str)]
    suspects = _PRINTED_MISSING
    if not _MAYBE_MISSING.isdisjoint(texts):
        rest = set(labels) - _PRINTED_MISSING - _MAYBE_MISSING
        if rest and all(is_number(loose_key(label)) for label in rest):
            suspects = (suspects | _MAYBE_MISSING) - {"None"}
    return [text for text in texts if text in suspects]


@dataclass
class Column:
    """One variable of the input: a code per row, -1 where the label is missing."""

    codes: Array
    labels: list[Any]
    keys: list[Any]
    #: The labels stand in the order to show, as a categorical's do.
    arranged: bool = False
    #: That order is a ranking.
    ranked: bool = False

    def label(self, row: int) -> Any:
        """Return the label of one row."""
        return self.labels[self.codes[row]] if self.codes[row] >= 0 else None

    def used_labels(self, rows: Array) -> list[Any]:
        """Return the distinct labels of the rows that are marked."""
        used = np.zeros(len(self.labels) + 1, dtype=bool)  # the last is for -1
        used[self.codes[rows]] = True
        return [self.labels[code] for code in np.flatnonzero(used[:-1]).tolist()]


def read_column(values: Any) -> Column:
    """Code a Series, Index or array of labels, in order of first appearance."""
    if hasattr(getattr(values.dtype, "pyarrow_dtype", None), "index_type"):
        values = values.array.__arrow_array__().to_pandas()  # a dictionary's order
    if isinstance(values.dtype, pd.CategoricalDtype):
        values = pd.Categorical(values)
        column = merge_labels(values.codes, values.categories)
        column.arranged, column.ranked = True, bool(values.ordered)
        return column
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "iu" and len(values):
        values = np.asarray(values)
        low, high = int(values.min()), int(values.max())
        if high - low < min(len(values) // 16, 2**15) and high < 2**63:
            # Dense integers are their own codes, which spares the hashing.
            shifted = np.subtract(values, low, dtype=np.int64) if low else values
            return merge_labels(shifted, range(low, high + 1))
    try:
        codes, distinct = pd.factorize(values)
    except TypeError as error:
        raise TypeError(
            f"Each label argument must be a string, a number or a date ({error}). "
            "Convert the column, for instance with .astype(str)."
        ) from error
    return merge_labels(codes, np.asarray(distinct) if _is_float(values) else distinct)


def _is_float(values: Any) -> bool:
    return bool(getattr(values.dtype, "kind", "") == "f")


def merge_labels(codes: Array, distinct: Any) -> Column:
    """Clean the distinct labels, and join those that name one category."""
    position: dict[Any, int] = {}
    labels: list[Any] = []
    recode = []
    for value in distinct:
        key = label_key(value)
        if key is not None and key not in position:
            position[key] = len(labels)
            labels.append(clean_label(value))
        recode.append(position.get(key, -1))
    if len(labels) < len(recode):
        codes = np.array([*recode, -1])[codes]
    return Column(codes, labels, list(position))
