"""The strengths with which the layers scale a pattern of association."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from skthreeway._common import Array, check_choice, warn
from skthreeway.association._fit import AssociationFit
from skthreeway.loglinear import (
    Specification,
    Values,
    layer_strengths,
    quasi_variances,
)


def layer_mode(fit: AssociationFit, layer: Any) -> int | None:
    """Find the variable that ``layer`` names; None takes the model's, if it has one."""
    if layer is None:
        return fit.layer
    return fit.table.mode(layer, "layer")


def layer_effects(
    fit: AssociationFit, reference: Any = None, log: bool = False, layer: Any = None
) -> pd.DataFrame:
    """Return what scales the pattern in each layer, with its errors."""
    check_choice("log", log, (True, False))
    mode = layer_mode(fit, layer)
    if mode is None or fit.strengths(mode) is None:
        raise ValueError(
            "layer_effects needs layers that scale one pattern: fit with "
            "model='unidiff', with shared= two variables and S above 0, or with a "
            "term like Effect(layer) * Effect(a, b). intrinsic_association() "
            "serves any model."
        )
    axis, base = fit.table.axes[mode], None
    if reference is not None:
        base = axis.find([reference], "reference")[0]
        if base < 0:
            raise ValueError(f"The reference layer {reference!r} has no counts.")

    def report(spec: Specification, values: Values) -> Array:
        """Return the strengths by dimension, and within it by layer."""
        strengths = np.asarray(layer_strengths(spec, values, mode))
        if base is not None:
            strengths = strengths / strengths[base]
        if log:
            strengths = np.log(np.where(strengths > 0, strengths, np.nan))
        return strengths.T.ravel()

    strengths = report(fit.spec, fit.loglinear.values).reshape(-1, len(axis))
    if np.isnan(strengths).any():
        warn("Some strengths are negative, and have no logarithm. Leave log= out.")
    root = fit.loglinear.covariance_root(lambda spec: partial(report, spec))
    # For each dimension, a root of the covariance of the layers' strengths.
    roots = root.reshape(*strengths.shape, -1)
    errors = np.linalg.norm(roots, axis=2)
    quasi_errors = np.sqrt([quasi_variances(own @ own.T) for own in roots])
    strengths = np.where(np.isnan(errors), np.nan, strengths)

    rank, n_layers = strengths.shape
    return pd.DataFrame(
        {
            "dimension": np.repeat(np.arange(rank), n_layers),
            "strength": strengths[:, axis.order].ravel(),
            "standard_error": errors[:, axis.order].ravel(),
            "quasi_standard_error": quasi_errors[:, axis.order].ravel(),
        },
        index=axis.index[np.tile(np.arange(n_layers), rank)],
    )
