"""Which variable of a frame of estimates gets the axis, the colours and the panels."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skthreeway._common import as_list, listing
from skthreeway.plot._places import Places, places_of
from skthreeway.table.interface import label_key

# More series than the palette has colours could not be told apart.
_MOST_SERIES = 6
_MOST_PANELS = 36
_MOST_ROWS = 300


@dataclass(frozen=True)
class Arrangement:
    """The variables' roles. One with a single category has none, unless the axis."""

    along: str
    places: Places
    series: str | None
    panels: list[str]


def labels_of(frame: pd.DataFrame, variable: str) -> list[Any]:
    """Return the categories that a frame has of a variable, in their order."""
    return list(dict.fromkeys(frame.index.get_level_values(variable)))


def codes_of(frame: pd.DataFrame, variable: str, labels: list[Any]) -> Any:
    """Return where each row's category is among ``labels``."""
    code = {label: position for position, label in enumerate(labels)}
    return np.array([code[x] for x in frame.index.get_level_values(variable)])


def select(frame: pd.DataFrame, categories: Mapping[str, Any]) -> pd.DataFrame:
    """Keep the rows of some categories, which are given by variable."""
    for variable, given in categories.items():
        if variable not in frame.index.names:
            raise ValueError(
                f"categories names {variable!r}, but the variables drawn are "
                f"{listing(frame.index.names)}."
            )
        labels = labels_of(frame, variable)
        is_one = isinstance(given, tuple) and given in labels
        if isinstance(given, pd.Index | np.ndarray | range | set):
            given = list(given)
        wanted = [given] if is_one else as_list(given)
        code = {label_key(label): position for position, label in enumerate(labels)}
        if not wanted or any(label_key(label) not in code for label in wanted):
            raise ValueError(
                f"categories asks for {given!r}, but {variable!r} has estimates for "
                f"{listing(labels)}. Name one or more of these."
            )
        chosen = [code[label_key(label)] for label in wanted]
        frame = frame[np.isin(codes_of(frame, variable, labels), chosen)]
    return frame


def choose_axis(
    candidates: Mapping[str, list[Any]], ordered: Sequence[str], scale: str
) -> tuple[str, Places] | None:
    """Find the first variable that gets a true axis, from each one's labels.

    These are all its labels: a selection of codes would pass for measurements.
    Under ``scale="continuous"`` that is the first variable, whatever its labels.
    """
    for variable, labels in candidates.items():
        places = places_of(labels, ordered=variable in ordered, scale=scale)
        if places.is_continuous:
            return variable, places
    return None


def arrange(
    frame: pd.DataFrame, along: str, places: Places, variables: Sequence[str]
) -> Arrangement:
    """Give the colours to the first variable that they suffice for; the rest panels."""
    sizes = {x: len(labels_of(frame, x)) for x in variables if x != along}
    varying = [x for x, size in sizes.items() if size > 1]
    series = next((x for x in varying if sizes[x] <= _MOST_SERIES), None)
    panels = [x for x in varying if x != series]
    n_panels = math.prod(sizes[x] for x in panels)
    if n_panels > _MOST_PANELS:
        raise ValueError(
            f"{listing(panels)} would take {n_panels:,} panels, and the most is "
            f"{_MOST_PANELS}. Choose some with categories={{{panels[0]!r}: [...]}}."
        )
    if not places.is_continuous and len(places.labels) > _MOST_ROWS:
        raise ValueError(
            f"{along!r} would take {len(places.labels):,} rows, and the most is "
            f"{_MOST_ROWS}. Choose some with categories={{{along!r}: [...]}}."
        )
    return Arrangement(along, places, series, panels)
