"""The test of a fit against the saturated model, with or without a design."""

from skthreeway.association._fit import AssociationFit
from skthreeway.association._statistics import aic, deviance_pvalue
from skthreeway.stats import DesignTest, unless_too_large


def design_test_of(fit: AssociationFit) -> DesignTest:
    """Return the design-based test; NaN, with a warning, if it passes a limit."""
    return unless_too_large(lambda: fit.design_test)


def _test_if_needed(fit: AssociationFit) -> DesignTest | None:
    if fit.table.sample is None or fit.loglinear.df <= 0:
        return None
    return design_test_of(fit)


def pvalue_of(fit: AssociationFit) -> float:
    """Return the p-value of the deviance; 1 if the model is saturated."""
    return deviance_pvalue(fit.loglinear, fit.loglinear.df, _test_if_needed(fit))


def aic_of(fit: AssociationFit) -> float:
    """Return the AIC on the fit's own df."""
    return aic(fit.loglinear, fit.loglinear.df, _test_if_needed(fit))
