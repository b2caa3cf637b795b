"""How strongly two variables are associated in each category of the third."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from skthreeway._common import Array, check_choice, others, warn
from skthreeway.association._fit import AssociationFit
from skthreeway.loglinear import (
    Specification,
    Values,
    association_sizes,
    layer_strengths,
    log_expected,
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


def intrinsic_association(fit: AssociationFit, layer: Any = None) -> pd.DataFrame:
    """Return each layer's intrinsic association, its error, and Altham's index."""
    fit.loglinear.check_information("A standard error")
    spec, table, mode = fit.spec, fit.table, layer_mode(fit, layer)
    if mode is None:
        square = [
            table.axes[a].keys == table.axes[b].keys for a, b in map(others, range(3))
        ]
        mode = min(range(3), key=lambda m: (not square[m], table.shape[m]))

    def sizes(values: Values, spec: Specification = spec, weights: Any = None) -> Array:
        return association_sizes(
            log_expected(spec, values), spec.included, weights or spec.weights, mode
        )

    values = fit.loglinear.values
    uniform = [np.full(size, 1 / size) for size in table.shape]
    altham = 2 * spec.included.sum(others(mode)) * sizes(values, spec, uniform)
    root = fit.loglinear.covariance_root(lambda own: partial(sizes, spec=own))
    columns = {
        "intrinsic_association": sizes(values),
        "standard_error": np.linalg.norm(root, axis=1),
        "altham": np.where(spec.included.all(others(mode)), altham, np.nan),
    }
    return table.axes[mode].frame(
        np.column_stack(list(columns.values())), list(columns)
    )
