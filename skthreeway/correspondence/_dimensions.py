"""A fit's dimensions with their labels: components, shares and contributions."""

from typing import Any

import numpy as np
import pandas as pd
import tensorly as tl
from tensorly.cp_tensor import CPTensor
from tensorly.tucker_tensor import TuckerTensor

from skthreeway._common import others
from skthreeway.correspondence._fit import CorrespondenceFit, core_shares
from skthreeway.correspondence._models import WITH_ONE_RANK


def labelled_factors(fit: CorrespondenceFit) -> dict[str, pd.DataFrame]:
    """Return each variable's components, the constant included."""
    return {
        axis.name: axis.frame(fit.factors[mode], fit.dimensions(mode))
        for mode, axis in enumerate(fit.table.axes)
    }


def component_inertia(fit: CorrespondenceFit) -> dict[str, pd.Series]:
    """Return each variable's share of the total inertia, per dimension."""
    shares = core_shares(fit)
    return {
        name: pd.Series(shares.sum(others(mode)), fit.dimensions(mode), name="share")
        for mode, name in enumerate(fit.table.variables)
    }


def core_contributions(fit: CorrespondenceFit) -> pd.DataFrame:
    """Return the core's free elements, and their shares of the total inertia."""
    core = fit.core
    index = pd.MultiIndex.from_product(
        [fit.dimensions(mode) for mode in range(core.ndim)], names=fit.table.variables
    )
    frame = pd.DataFrame(
        {"value": core.ravel(), "share": core_shares(fit).ravel()}, index=index
    )
    indices = np.indices(core.shape).reshape(core.ndim, -1)
    is_constant = indices < fit.model.constant
    # The dependence has no main effects, so an element pairs at least two components.
    kept = (~is_constant).sum(axis=0) >= 2
    if fit.model.name in WITH_ONE_RANK:  # and here they are of one dimension
        kept &= ((indices == indices.max(axis=0)) | is_constant).all(axis=0)
    return frame[kept]


def contributions(fit: CorrespondenceFit) -> dict[str, pd.DataFrame]:
    """Return each category's share of each dimension; the columns add to 1."""
    weights = fit.weights
    return {
        axis.name: axis.frame(weights[mode][:, None] * fit.components(mode) ** 2)
        for mode, axis in enumerate(fit.table.axes)
    }


def to_tensorly(fit: CorrespondenceFit) -> Any:
    """Return a copy of the fitted dependence as a tensorly decomposition."""
    frames = labelled_factors(fit).values()
    factors = [tl.tensor(frame.to_numpy(copy=True)) for frame in frames]
    if fit.model.name == "parafac":
        return CPTensor((tl.tensor(np.einsum("sss->s", fit.core).copy()), factors))
    return TuckerTensor((tl.tensor(np.array(fit.core)), factors))
