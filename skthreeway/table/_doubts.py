"""Second readings of the input, and how the user is told of them."""

from collections.abc import Collection, Iterable, Iterator
from typing import Any, NamedTuple

from skthreeway._common import as_list, listing, warn
from skthreeway.exceptions import InputWarning
from skthreeway.table._labels import label_key, missing_as_text, near_groups


class Doubt(NamedTuple):
    """Another plausible reading of a column, with its remedy."""

    column: Any
    message: str


def is_meant(column: Any, as_given: Any) -> bool:
    """Tell whether ``as_given`` vouches for a column."""
    if isinstance(as_given, bool):
        return as_given
    names = {label_key(name) for name in as_list(as_given)}
    return label_key(column) in names or str(column).removeprefix("x") in map(
        str, names
    )


def warn_about_input(doubts: Iterable[Doubt], as_given: Any) -> list[str]:
    """Warn of each doubt that ``as_given`` does not settle, and return those."""
    said: list[str] = []
    for column, message in doubts:
        if not is_meant(column, as_given) and message not in said:
            said.append(message)
            warn(f"{message} If it is meant, pass as_given=[{column!r}].", InputWarning)
    return said


def label_doubts(name: Any, labels: Collection[Any]) -> Iterator[Doubt]:
    """Name those of a column's distinct labels that are likely not meant as such."""
    if groups := near_groups(labels):
        yield Doubt(
            name,
            f"The labels {listing(x for group in groups for x in group)} of {name!r} "
            "differ only in letter case, spacing or notation, and stay apart. To join "
            "them, use .replace() on the column, or read codes with dtype=str.",
        )
    if texts := missing_as_text(labels):
        yield Doubt(
            name,
            f"The label {listing(texts)} of {name!r} looks like a missing or faulty "
            "value that became text, and counts as a label of its own. Use "
            f".replace({texts}, None) on the column, or read it with na_values=.",
        )
