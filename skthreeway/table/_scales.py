"""Where the categories of an ordered variable lie."""

import calendar
import datetime
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from skthreeway._common import Array, is_number, listing
from skthreeway.table._doubts import Doubt

_NON_ANSWER = re.compile(
    r"(do|does|did|ca)\W?n?no?\W?t (know|say|choose|apply|answer)|refus|prefer not|"
    r"no (answer|response|opinion)|not (applicable|stated|asked|answered|known|sure)|"
    r"unknown|missing|^(dk|na|n/a|iap|dk/na)$",
    re.IGNORECASE,
)
_CODES = {7, 8, 9, 77, 88, 96, 97, 98, 99, 777, 888, 997, 998, 999, 9997, 9998, 9999}
_CALENDARS = [
    [name.lower() for name in names if name]
    for names in (
        calendar.month_name,
        calendar.month_abbr,
        calendar.day_name,
        calendar.day_abbr,
    )
]


def are_dated(labels: list[Any]) -> bool:
    """Tell whether the labels are all dates or periods, or all time spans."""
    kinds: tuple[Any, ...] = (datetime.date | pd.Period, datetime.timedelta)
    return bool(labels) and any(
        all(isinstance(x, kind) for x in labels) for kind in kinds
    )


def calendar_values(labels: list[Any]) -> Array:
    """Return where dates lie: in months if all are whole months apart, else in time."""
    if all(isinstance(label, datetime.timedelta) for label in labels):
        return np.array([label.total_seconds() for label in labels])
    times = [
        x.start_time if isinstance(x, pd.Period) else pd.Timestamp(x) for x in labels
    ]
    months = np.array([12 * time.year + time.month for time in times], dtype=float)
    one_day = len({time.day for time in times}) == 1 or all(
        t.is_month_end for t in times
    )
    if one_day and len(set(months)) == len(months):
        return months
    daily = all(time == time.normalize() for time in times)
    return np.array(
        [t.toordinal() if daily else t.timestamp() for t in times], dtype=float
    )


def _numeric_non_answers(values: list[Any]) -> list[Any]:
    """Return the usual codes for no answer that lie apart from an unbroken scale."""
    scale = sorted(value for value in values if value >= 0)
    low = [v for v in values if v < 0]
    high: list[Any] = []
    while len(scale) > 2 and scale[-1] in _CODES:
        high.insert(0, scale.pop())
        if high[0] - scale[-1] > 1 and scale[-1] not in _CODES - {7, 8, 9}:
            break
    else:
        scale, high = scale + high, []
    if len(scale) < 2 or scale[0] > 1 or (np.diff(scale) != 1).any():
        return []
    # A scale may itself run through 0, as from -2 to 2.
    apart = low and len(low) < len(scale) and (scale[0] == 1 or max(low) < -1)
    mirrored = sorted(-v for v in low) == [v for v in scale if v]
    return (low if apart and not mirrored else []) + high


def scale_doubts(name: str, labels: list[Any]) -> Iterator[Doubt]:
    """Doubt an ordered variable, whose labels are given in their order."""
    if all(map(is_number, labels)):
        found = _numeric_non_answers(labels)
    else:
        found = [x for x in labels if isinstance(x, str) and _NON_ANSWER.search(x)]
        # In the middle of a scale, "not sure" is its neutral point.
        middle = labels[len(labels) // 2]
        found = [x for x in found if len(labels) % 2 == 0 or x != middle]
    if found:
        yield Doubt(
            name,
            f"{listing(found)} of {name!r} looks like a code for no answer, but is "
            "taken as a point on its scale. Drop those rows, or leave the variable "
            "unordered.",
        )
    words = [str(label).lower() for label in labels]
    for names in _CALENDARS:
        if set(words) <= set(names) and words == sorted(words) != sorted(
            words, key=names.index
        ):
            yield Doubt(
                name,
                f"The order of {name!r} is that of the alphabet "
                f"({listing(labels, 4)}), and not of the calendar. Give pd.Categorical "
                "the categories in their order.",
            )
