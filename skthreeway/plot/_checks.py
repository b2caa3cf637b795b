"""What the plots ask of their arguments, and read from any estimator."""

from typing import Any

import numpy as np

from skthreeway._common import Array, as_list, is_integer, is_number
from skthreeway.association import LogMultiplicativeModel, LogTrilinearAssociation
from skthreeway.base.interface import fit_of, labelled_coordinates
from skthreeway.correspondence import ThreeWayCorrespondenceAnalysis
from skthreeway.inference import ResamplingResult
from skthreeway.partition import OrderedChiSquarePartition

LOG_LINEAR = (LogTrilinearAssociation, LogMultiplicativeModel)
EVERY_KIND = (ThreeWayCorrespondenceAnalysis, *LOG_LINEAR, OrderedChiSquarePartition)


def check_estimator(estimator: Any, display: type, *kinds: type) -> None:
    """Raise unless this is a fitted estimator of one of these kinds."""
    if not isinstance(estimator, kinds):
        remedy = ""
        if hasattr(estimator, "best_estimator_"):
            remedy = " Pass the search's best_estimator_."
        elif hasattr(estimator, "steps"):
            remedy = " Pass the pipeline's step."
        raise TypeError(
            f"{display.__name__} needs a fitted "
            f"{' or '.join(kind.__name__ for kind in kinds)}; got "
            f"{type(estimator).__name__}.{remedy}"
        )
    _ = estimator.table_  # type: ignore[attr-defined]


def check_level(level: Any) -> None:
    """Raise unless this is a confidence level."""
    if not is_number(level) or not 0 < level < 1:
        raise ValueError(f"level must be between 0 and 1, as in 0.95; got {level!r}.")


def check_resampling(resampling: Any, estimator: Any) -> None:
    """Raise unless these are resamples of the fit that is drawn."""
    if not isinstance(resampling, ResamplingResult):
        raise TypeError(
            "resampling must be the result of skthreeway.inference.bootstrap or "
            f"jackknife; got {type(resampling).__name__}."
        )
    own = labelled_coordinates(fit_of(estimator))
    other = resampling.estimator.coordinates_
    if list(own) != list(other) or not all(
        frame.index.equals(other[name].index)
        and frame.columns.equals(other[name].columns)
        and np.allclose(frame, other[name], atol=1e-5)
        for name, frame in own.items()
    ):
        raise ValueError(
            "resampling is of another model or table than this estimator. Resample "
            "this one, or draw resampling.estimator."
        )


def choose_dimensions(dimensions: Any, count: int, owner: str) -> list[int]:
    """Return the one or two dimensions to draw, of the ``count`` that there are."""
    if dimensions is None:
        return list(range(min(count, 2)))
    chosen = as_list(dimensions)
    if (
        not all(is_integer(d) and 0 <= d < count for d in chosen)
        or len(chosen) not in (1, 2)
        or len(set(chosen)) < len(chosen)
    ):
        raise ValueError(
            f"dimensions must be one or two different numbers from 0 to {count - 1}, "
            f"as {owner} has {count} dimension(s); got {dimensions!r}. Leave it out, "
            "or fit higher ranks."
        )
    return chosen


def category_weights(estimator: Any) -> list[Array]:
    """Return each variable's weights, in the order of ``table_.categories``."""
    table = fit_of(estimator).table
    if isinstance(estimator, ThreeWayCorrespondenceAnalysis):
        weights = fit_of(estimator).weights
    else:
        weights = [table.margin(mode) for mode in table.all_modes]
    return [w[axis.order] for w, axis in zip(weights, table.axes, strict=True)]


def reference_mode(estimator: ThreeWayCorrespondenceAnalysis, reference: Any) -> int:
    """Return the variable named, or else the one that is most easily summarised."""
    table = fit_of(estimator).table
    if reference is not None:
        return table.mode(reference, "reference")
    return min(range(3), key=lambda mode: (estimator.ranks_[mode], table.shape[mode]))
