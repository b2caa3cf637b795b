"""The strengths with which the layers scale a pattern of association."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from skthreeway._common import Array, Modes, as_list, check_choice, listing, warn
from skthreeway.association._fit import AssociationFit
from skthreeway.association._layer_names import (
    find_between,
    find_layers,
    find_reference,
    layer_labels,
)
from skthreeway.loglinear import (
    Specification,
    Values,
    find_layer,
    layer_strengths,
    modifiers,
    quasi_variances,
    scaled_associations,
)


def _layers_and_pattern(
    fit: AssociationFit, layer: Any, between: Any
) -> tuple[Modes, Modes]:
    """Find the variables of the layers, and those of the pattern that they scale."""
    table, layers = fit.table, fit.layers
    if layer is not None:
        layers = find_layers(table, layer)
    pattern = None
    if between is not None:
        pattern = find_between(table, between, () if layer is None else layers)
        if layer is None:
            layers = tuple(as_list(find_layer(fit.spec, pattern)))

    scaled = scaled_associations(fit.spec, layers)
    names = listing(table.variables[mode] for mode in layers)
    if pattern is None and len(scaled) > 1:
        raise ValueError(
            f"The layers of {names} scale the associations "
            f"{listing(map(table.term_name, scaled))}. Choose one with between=."
        )
    if pattern is None and scaled:
        pattern = scaled[0]
        left_out = [table.variables[mode] for mode in fit.layers if mode in pattern]
        if left_out and len(pattern) > 2:
            every = [table.variables[mode] for mode in fit.layers]
            raise ValueError(
                f"The association also varies with {listing(left_out)}, so a layer of "
                f"{names} has no one strength. Give layer={every!r}."
            )
    if pattern is None or fit.strengths(layers, pattern) is None:
        raise ValueError(
            "layer_effects needs layers that scale one pattern: fit with "
            "model='unidiff', with shared= two variables and S above 0, or with a "
            "term like Effect(layer) * Effect(a, b). intrinsic_association() "
            f"serves any model.{_own_layers(fit)}"
        )
    return layers, pattern


def _own_layers(fit: AssociationFit) -> str:
    """Say what the model's own layers scale, where there are several to choose from."""
    table, scaled = fit.table, scaled_associations(fit.spec, fit.layers)
    if len(table.axes) <= 3 or not scaled:
        return ""
    names = [table.variables[mode] for mode in fit.layers]
    return f" Here layer={names!r} scales {listing(map(table.term_name, scaled))}."


def other_modifiers(fit: AssociationFit, layers: Modes, between: Modes) -> list[str]:
    """Name the variables beside the layers with which an association varies."""
    modes = modifiers(fit.spec, between)
    return [fit.table.variables[mode] for mode in modes if mode not in layers]


def layer_effects(
    fit: AssociationFit,
    reference: Any = None,
    log: bool = False,
    layer: Any = None,
    between: Any = None,
) -> pd.DataFrame:
    """Return what scales the pattern in each layer, with its errors."""
    check_choice("log", log, (True, False))
    table = fit.table
    layers, pattern = _layers_and_pattern(fit, layer, between)
    labels, order = layer_labels(table, layers)
    base = None if reference is None else find_reference(table, layers, reference)
    further = other_modifiers(fit, layers, pattern)
    if further:
        warn(
            f"The association {table.term_name(pattern)} also varies with "
            f"{listing(further)}, through other terms. These strengths are of the one "
            "pattern that the layers scale; intrinsic_association() measures the whole."
        )

    def report(spec: Specification, values: Values) -> Array:
        """Return the strengths by dimension, and within it by layer."""
        strengths = layer_strengths(spec, values, layers, pattern)
        assert strengths is not None
        if base is not None:
            strengths = strengths / strengths[base]
        if log:
            strengths = np.log(np.where(strengths > 0, strengths, np.nan))
        return strengths.T.ravel()

    strengths = report(fit.spec, fit.loglinear.values).reshape(-1, len(labels))
    if np.isnan(strengths).any():
        warn("Some strengths are negative, and have no logarithm. Leave log= out.")
    root = fit.loglinear.covariance_root(
        lambda spec: partial(report, spec), of_products=True
    )
    # For each dimension, a root of the covariance of the layers' strengths.
    roots = root.reshape(*strengths.shape, -1)
    errors = np.linalg.norm(roots, axis=2)
    quasi_errors = np.sqrt([quasi_variances(own @ own.T) for own in roots])
    strengths = np.where(np.isnan(errors), np.nan, strengths)

    rank, n_layers = strengths.shape
    return pd.DataFrame(
        {
            "dimension": np.repeat(np.arange(rank), n_layers),
            "strength": strengths[:, order].ravel(),
            "standard_error": errors[:, order].ravel(),
            "quasi_standard_error": quasi_errors[:, order].ravel(),
        },
        index=labels[np.tile(np.arange(n_layers), rank)],
    )
