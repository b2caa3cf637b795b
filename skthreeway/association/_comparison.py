"""What a test between two log-linear fits needs."""

from collections.abc import Sequence

import numpy as np

from skthreeway._common import Modes
from skthreeway.association._fit import AssociationFit
from skthreeway.association._goodness import design_test_of
from skthreeway.association._statistics import design_test
from skthreeway.loglinear import (
    LogLinearFit,
    nesting,
    parameters_over,
)
from skthreeway.stats import DesignTest, unless_too_large
from skthreeway.table.interface import wrap


def same_cells(first: LogLinearFit, second: LogLinearFit) -> bool:
    """Tell whether two fits are to the same counts, so that their deviances compare.

    Their variables may come in different orders.
    """
    for fit in (first, second):
        fit.check_information("A test between models")
    if len(first.table.axes) != len(second.table.axes):
        return False
    if wrap(first.table).design != wrap(second.table).design:
        return False
    return _cells_match(first, second, _modes_like(first, second))


def _modes_like(fit: LogLinearFit, like: LogLinearFit) -> Modes:
    """Return the position in one fit's table of each variable of another's.

    They are paired by name if that pairs the cells, and otherwise by position.
    """
    own, wanted = fit.table.variables, like.table.variables
    if own != wanted and set(own) == set(wanted):
        by_name = tuple(own.index(name) for name in wanted)
        if _cells_match(fit, like, by_name):
            return by_name
    return fit.table.all_modes


def _cells_match(fit: LogLinearFit, like: LogLinearFit, modes: Modes) -> bool:
    """Tell whether a fit has another's cells, with its variables in this order."""
    keys = [fit.table.axes[mode].keys for mode in modes]
    if keys != [axis.keys for axis in like.table.axes]:
        return False
    counts = fit.spec.counts.transpose(modes)
    if not np.allclose(counts, like.spec.counts, rtol=1e-9, atol=0):
        return False
    return np.array_equal(fit.spec.observed.transpose(modes), like.spec.observed)


def common_df(fits: Sequence[LogLinearFit]) -> list[int]:
    """Return the fits' df over the cells that any of them fills.

    A fit leaves out the cells of its own empty margins, with their parameters. Beside a
    model that fills these cells it has fitted them, with 0, and they count.
    """
    orders = [_modes_like(fit, fits[0]) for fit in fits]
    filled = np.zeros(fits[0].table.shape, dtype=bool)
    for fit, modes in zip(fits, orders, strict=True):
        filled |= fit.spec.included.transpose(modes)
    df = []
    for fit, modes in zip(fits, orders, strict=True):
        cells = np.ascontiguousarray(filled.transpose(np.argsort(modes)))
        if np.array_equal(fit.spec.included, cells):
            df.append(fit.df)
        else:
            df.append(int(cells.sum()) - parameters_over(fit.spec, cells))
    return df


def nesting_between(simpler: LogLinearFit, larger: LogLinearFit) -> tuple[bool, bool]:
    """Tell whether one fit is nested in another, and whether their test is regular."""
    return nesting(simpler, larger, _modes_like(simpler, larger))


def design_test_on(fit: AssociationFit, df: int) -> DesignTest:
    """Test a fit's deviance under its design, and state the test on ``df``."""
    return _restated(design_test_of(fit), fit.loglinear.df, df)


def design_test_between(
    simpler: LogLinearFit, larger: LogLinearFit, df: int
) -> DesignTest:
    """Test one fit against a larger one under their design, and state it on ``df``."""
    # Only the cells that one of these two fills have directions to test.
    before, after = common_df([simpler, larger])
    against = None if after == 0 else larger
    test = DesignTest()
    if before > after:
        modes = _modes_like(simpler, larger)
        test = unless_too_large(
            lambda: design_test(simpler, against, before - after, modes)
        )
    return _restated(test, before - after, df)


def _restated(test: DesignTest, own_df: int, df: int) -> DesignTest:
    """Count in a test of ``own_df`` the further df of cells that are fitted with 0.

    Those have no variance, so their generalised design effects are 0. They leave
    tr(Delta), F and the p-value as they are, and lower the mean, tr(Delta) / df.
    """
    if df == own_df or df <= 0:
        return test
    if own_df <= 0:
        return DesignTest(design_effect=0.0, pvalue=1.0)
    return test._replace(design_effect=test.design_effect * own_df / df)
