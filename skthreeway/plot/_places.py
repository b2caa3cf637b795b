"""Where a variable's categories lie along an axis: at their values, or in a row."""

import datetime
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.ticker import MaxNLocator

from skthreeway._common import Array, check_choice, is_number, listing
from skthreeway.base.interface import fit_of
from skthreeway.plot._axes import category_ticks
from skthreeway.plot._display import Style
from skthreeway.table.interface import label_key

_ISO_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")


@dataclass(frozen=True)
class Places:
    """The categories of one variable, and their coordinates.

    ``unit`` is "number", "date" or "days" on a true axis. It is None for categories,
    which lie at 0, 1, ... and must not be joined by a line.
    """

    labels: list[Any]
    at: Array
    unit: str | None = None

    @property
    def is_continuous(self) -> bool:
        """Whether distances along the axis mean something."""
        return self.unit is not None

    def only(self, labels: Iterable[Any]) -> "Places":
        """Return the places on a true axis of some of the categories."""
        wanted = set(labels)
        kept = [i for i, label in enumerate(self.labels) if label in wanted]
        return Places([self.labels[i] for i in kept], self.at[kept], self.unit)

    def title(self, variable: str) -> str:
        """Name the axis."""
        return f"{variable} (days)" if self.unit == "days" else variable

    def shift(self, position: int, count: int, spread: float) -> float:
        """Return how far one of several series steps aside, so as to hide no other."""
        return 0.0 if self.is_continuous else spread * ((position + 0.5) / count - 0.5)

    def mark_x_axis(self, ax: Any, look: Style) -> None:
        """Set the ticks and the limits of the horizontal axis."""
        if not self.is_continuous:
            category_ticks(ax.xaxis, self.labels, look)
            ax.set_xlim(-0.6, len(self.labels) - 0.4)
            return
        if self.unit == "date":
            ax.xaxis_date()
            locator = dates.AutoDateLocator(minticks=3, maxticks=7)
            ax.xaxis.set_major_locator(locator)
            ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
        else:
            whole = bool((self.at % 1 == 0).all())
            steps = [1, 2, 5, 10]
            ax.xaxis.set_major_locator(MaxNLocator("auto", steps=steps, integer=whole))
            ax.ticklabel_format(axis="x", useOffset=False)
        margin = 0.04 * (np.ptp(self.at) or 1)
        ax.set_xlim(self.at.min() - margin, self.at.max() + margin)
        for text in ax.get_xticklabels():
            text.set(**look.text())


def ordered_variables(estimator: Any) -> list[str]:
    """Name the variables whose order the user has declared."""
    return [axis.name for axis in fit_of(estimator).table.axes if axis.ranked]


def places_of(
    labels: Iterable[Any], *, ordered: bool = False, scale: str = "auto"
) -> Places:
    """Place a variable's categories, which come in the order to show.

    ``ordered`` tells whether the user declared that order.
    """
    check_choice("scale", scale, ("auto", "continuous", "categorical"))
    labels = list(labels)
    true_axis = None if scale == "categorical" else _at_their_values(labels)
    if scale == "continuous" and true_axis is None:
        raise ValueError(
            'scale="continuous" needs labels that are all numbers or all dates; got '
            f'{listing(labels)}. Recode them, or use scale="auto".'
        )
    if true_axis and (scale == "continuous" or _is_a_scale(true_axis, ordered)):
        return true_axis
    return Places(labels, np.arange(len(labels), dtype=float))


def _is_a_scale(places: Places, ordered: bool) -> bool:
    """Tell whether the labels' values may be taken for measurements."""
    if len(places.at) < 3:  # two categories show no trend
        return False
    if ordered:  # a declared order wins over the values
        return bool((np.diff(places.at) > 0).all())
    # 1, 2, 3, ... or 0, 1, 2, ... may well be the codes of regions or religions.
    values = np.sort(places.at)
    are_codes = values[0] in (0, 1) and (np.diff(values) == 1).all()
    return places.unit != "number" or not are_codes


def _at_their_values(labels: list[Any]) -> Places | None:
    """Place labels that are all numbers, all dates or all time spans."""
    if all(isinstance(label, datetime.timedelta) for label in labels):
        days = [label / datetime.timedelta(days=1) for label in labels]
        return Places(labels, np.array(days), "days")
    times = [_time_of(label) for label in labels]
    if all(time is not None for time in times):
        return Places(labels, np.asarray(dates.date2num(times)), "date")
    keys = [label_key(label) for label in labels]  # "1972" is the number 1972
    if all(is_number(key) and np.isfinite(float(key)) for key in keys):
        return Places(labels, np.array(keys, dtype=float), "number")
    return None


def _time_of(label: Any) -> pd.Timestamp | None:
    """Return a date's local time, or a period's start; None for any other label."""
    if isinstance(label, pd.Period):
        return label.start_time
    if isinstance(label, datetime.date):
        return pd.Timestamp(label).tz_localize(None)
    if isinstance(label, str) and _ISO_DATE.fullmatch(label):
        time = pd.to_datetime(label, format="%Y-%m-%d", errors="coerce")
        return None if pd.isna(time) else time
    return None
