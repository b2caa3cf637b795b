"""From the names of layers to their positions, and back to labels."""

from typing import Any

import numpy as np
import pandas as pd

from skthreeway._common import Array, Modes, as_list, listing
from skthreeway.table.interface import CodedTable


def find_each(table: CodedTable, variables: Any, parameter: str) -> Modes:
    """Find one variable or several, in the order given."""
    if isinstance(variables, tuple | list) and tuple(variables) in table.selection:
        variables = [variables]  # the columns of one combined variable
    modes = tuple(table.mode(variable, parameter) for variable in as_list(variables))
    if len(set(modes)) < len(modes):
        raise ValueError(f"{parameter} names a variable twice: {variables!r}.")
    return modes


def find_layers(table: CodedTable, layer: Any) -> Modes:
    """Find the variables whose combined categories are the layers."""
    return find_each(table, layer, "layer")


def find_between(table: CodedTable, between: Any, layers: Modes) -> Modes:
    """Find the variables of an association, given as a list or as ``"a:b"``."""
    names = between
    if isinstance(between, str) and between not in table.variables:
        names = between.split(":")
    modes = tuple(sorted(find_each(table, names, "between")))
    if len(modes) < 2:
        raise ValueError(f"between must name two variables; got {between!r}.")
    twice = [table.variables[mode] for mode in modes if mode in layers]
    if twice:
        raise ValueError(
            f"{listing(twice)} cannot be in both layer and between. The layers are the "
            "variables with which the association varies."
        )
    return modes


def find_reference(
    table: CodedTable, layers: Modes, reference: Any, parameter: str = "reference"
) -> int:
    """Return a layer's number in code order. One of several variables is a tuple."""
    axes = [table.axes[mode] for mode in layers]
    labels = [reference] if len(axes) == 1 else as_list(reference)
    if len(labels) != len(axes):
        raise ValueError(
            f"{parameter} needs a tuple with a label for each of "
            f"{listing(axis.name for axis in axes)}; got {reference!r}."
        )
    codes = [a.find([x], parameter)[0] for a, x in zip(axes, labels, strict=True)]
    if min(codes) < 0:
        raise ValueError(f"The {parameter} layer {reference!r} has no counts.")
    return int(np.ravel_multi_index(codes, [len(axis) for axis in axes]))


def layer_labels(table: CodedTable, layers: Modes) -> tuple[pd.Index, Array]:
    """Return the layers' labels in the order to show, and the number of each."""
    if len(layers) == 1:
        axis = table.axes[layers[0]]
        return axis.index, axis.order
    codes = table.grid(layers)
    sizes = [table.shape[mode] for mode in layers]
    return table.index(codes, layers), np.asarray(np.ravel_multi_index(codes, sizes))
