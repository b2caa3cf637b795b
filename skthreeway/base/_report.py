"""The report that ``summary()`` returns."""

import html
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from skthreeway.table.interface import CodedTable


class Summary:
    """A report that prints in a terminal and renders in a notebook.

    Parameters
    ----------
    title : str
        The heading.
    facts : mapping of str to object
        Single figures, by name.
    tables : mapping of str to DataFrame
        Tables, by caption.
    notes : sequence of str
        What to know before quoting the figures.

    Examples
    --------
    >>> from skthreeway import OrderedChiSquarePartition
    >>> from skthreeway.datasets import load_snedecor
    >>> OrderedChiSquarePartition().fit(load_snedecor()).summary().facts["Table"]
    'A (2) x B (2) x C (2)'
    """

    def __init__(
        self,
        title: str,
        facts: Mapping[str, Any],
        tables: Mapping[str, pd.DataFrame],
        notes: Sequence[str],
    ) -> None:
        self.title, self.facts = title, dict(facts)
        self.tables, self.notes = dict(tables), list(notes)

    def __repr__(self) -> str:
        width = max(map(len, self.facts), default=0)
        lines = [self.title, "=" * len(self.title)]
        lines += [f"{name:<{width}}  {_show(x)}" for name, x in self.facts.items()]
        for caption, table in self.tables.items():
            lines += ["", caption, "-" * len(caption), _shown(table).to_string()]
        for note in self.notes:
            lines += ["", textwrap.fill(f"Note: {note}", 88)]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        facts = pd.Series({name: _show(x) for name, x in self.facts.items()})
        parts = [
            f"<h3>{html.escape(self.title)}</h3>",
            facts.to_frame().to_html(header=False),
        ]
        for caption, table in self.tables.items():
            parts += [f"<h4>{html.escape(caption)}</h4>", _shown(table).to_html()]
        parts += [f"<p>Note: {html.escape(note)}</p>" for note in self.notes]
        return "\n".join(parts)


def _show(value: Any) -> str:
    if not isinstance(value, float | np.floating):
        return str(value)
    value = float(value)
    if np.isnan(value):
        return ""
    if value.is_integer() and abs(value) < 1e15:
        return f"{value:.0f}"
    return f"{value:.4f}" if 1e-3 <= abs(value) < 1e12 else f"{value:.2e}"


def _shown(table: pd.DataFrame) -> pd.DataFrame:
    return table.map(_show)


def table_facts(table: CodedTable, layout: dict[str, Any]) -> dict[str, Any]:
    """Describe the table that was fitted."""
    sizes = " x ".join(f"{axis.name} ({len(axis)})" for axis in table.axes)
    facts = {"Table": sizes, "N": round(table.total, 6)}
    if layout["count_name"] is not None:
        facts["Counts from"] = f"the column {layout['count_name']!r}"
    return facts


def count_notes(table: CodedTable) -> list[str]:
    """Say when the total is not a number of independent observations."""
    if table.scale is not None:
        return [
            "The counts are rescaled to sample_size. The p-values take that for a "
            "simple random sample, and ignore any design effect."
        ]
    if np.allclose(table.counts, np.round(table.counts), rtol=0, atol=1e-9):
        return []
    return [
        "The counts are fractional. If they are survey weights or percentages, their "
        "sum is no sample size and the p-values are wrong: set sample_size=."
    ]


def sparseness_notes(small: int, smallest: float, cells: int, cure: str) -> list[str]:
    """Apply Cochran's rule: no expected count below 1, at most a fifth below 5."""
    if smallest >= 1 and 5 * small <= cells:
        return []
    return [
        f"{small:,} of {cells:,} expected counts are below 5, and the smallest is "
        f"{smallest:.2g}: too small for the chi-square reference. {cure}."
    ]


def independence_notes(table: CodedTable) -> list[str]:
    """Apply Cochran's rule to the counts expected under independence."""
    a, b, c = sorted((table.margin(mode) for mode in range(3)), key=len)
    longest = np.sort(c) * table.total
    small = sum(int(np.searchsorted(longest, (5 - 1e-9) / (x * b)).sum()) for x in a)
    smallest = float(a.min() * b.min() * longest[0]) * (1 + 1e-12)
    cure = "Set n_resamples= and read resampled_pvalue, or pool with min_frequency="
    return sparseness_notes(small, smallest, len(a) * len(b) * len(c), cure)
