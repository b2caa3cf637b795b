"""The report that ``summary()`` returns."""

import html
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd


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
        return self.to_html()

    def to_html(self) -> str:
        """Render the report, with all labels escaped.

        Returns
        -------
        str
            A fragment of HTML.
        """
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
