"""Every doubt about the input, asked in one place."""

from collections.abc import Sequence

from skthreeway._common import (
    Array,
)
from skthreeway.table._cleaning import Cleaning
from skthreeway.table._doubts import Doubt, warn_about_input
from skthreeway.table._margins import Label, name_labels
from skthreeway.table._readings import blanks_to_fill, frame_doubts
from skthreeway.table._rows import Rows
from skthreeway.table._totals import totals_in_variables, totals_summed_over


def question(
    rows: Rows,
    cells: Rows,
    keep: Array,
    cleaning: Cleaning,
    named: Sequence[Label] = (),
) -> list[str]:
    """Warn of each second reading of the rows, and return what was said.

    ``keep`` marks the ``cells`` that count. ``named`` are like margins, but no sums.
    """
    if cleaning.as_given is True or not keep.any():
        return []
    doubts = [
        *rows.doubts,
        *frame_doubts(rows, cells),
        *totals_summed_over(rows, cells),
    ]
    totals = {}
    if rows.kind != "observations" or rows.weighted:
        totals = totals_in_variables(cells, keep)
    if rows.kind != "observations" and rows.merged is None:
        doubts += blanks_to_fill(rows)
    dropped = cleaning.handle_missing != "category"
    doubts += [doubt for (_, code), doubt in totals.items() if code >= 0 or not dropped]
    doubts += [
        Doubt(
            cells.names[label[0]],
            f"Kept {name_labels(cells, [label])} as a category: it is named like a "
            "margin, but is not the sum of the rest. If it is a total, remove it from "
            "X.",
        )
        for label in named
        if label not in totals
    ]
    return warn_about_input(doubts, cleaning.as_given)
