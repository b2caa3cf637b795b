"""What a test between two log-linear fits needs."""

from collections.abc import Sequence

import numpy as np

from skthreeway.association._fit import AssociationFit
from skthreeway.association._goodness import design_test_of
from skthreeway.association._statistics import design_test
from skthreeway.loglinear import LogLinearFit, parameters_over
from skthreeway.stats import DesignTest, unless_too_large
from skthreeway.table.interface import wrap


def same_cells(first: LogLinearFit, second: LogLinearFit) -> bool:
    """Tell whether two fits are to the same counts, so that their deviances compare."""
    for fit in (first, second):
        fit.check_information("A test between models")
    keys = [[axis.keys for axis in fit.table.axes] for fit in (first, second)]
    return (
        keys[0] == keys[1]
        and wrap(first.table).design == wrap(second.table).design
        and np.allclose(first.spec.counts, second.spec.counts, rtol=1e-9, atol=0)
        and np.array_equal(first.spec.observed, second.spec.observed)
    )


def common_df(fits: Sequence[LogLinearFit]) -> list[int]:
    """Return the fits' df over the cells that any of them fills.

    A fit leaves out the cells of its own empty margins, with their parameters. Beside a
    model that fills these cells it has fitted them, with 0, and they count.
    """
    cells = np.any([fit.spec.included for fit in fits], axis=0)
    df = []
    for fit in fits:
        if np.array_equal(fit.spec.included, cells):
            df.append(fit.df)
        else:
            df.append(int(cells.sum()) - parameters_over(fit.spec, cells))
    return df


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
        test = unless_too_large(lambda: design_test(simpler, against, before - after))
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
