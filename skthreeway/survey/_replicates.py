"""Replicate weights: their scale, and their degrees of freedom."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skthreeway._common import Array, warn
from skthreeway.survey._clusters import read_weights
from skthreeway.survey._design import SurveyDesign

# Published weights are rounded, so their ratios are only near the method's.
_ROUNDING = 1e-3
_ASK = "Give replicate_scale, from the survey's documentation"


class Replicates(NamedTuple):
    """The weights, of shape (rows, replicates), and each replicate's scale."""

    weights: Array
    scales: Array

    def df(self, kept: Array) -> int:
        """Return the rank of the kept rows' weights, less 1."""
        weights = self.weights[kept]
        gram = weights.T @ weights
        norms = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1))
        return (
            int((np.linalg.eigvalsh(gram / np.outer(norms, norms)) > 1e-10).sum()) - 1
        )


def read_replicates(
    design: SurveyDesign, columns: list[pd.Series], weights: Array
) -> Replicates:
    """Read the replicates of these full-sample weights."""
    replicates = np.column_stack([read_weights(column) for column in columns])
    ratios = replicates[weights > 0] / weights[weights > 0, None]
    if not _are_centred(ratios) and _are_centred(replicates[weights > 0]):
        raise ValueError(
            "replicate_weights scatter about 1, so they are factors. Multiply each "
            f"column by the weights in {design.weights!r}."
        )
    if design.weights is None and not _are_centred(ratios):
        raise ValueError(
            "replicate_weights need the full-sample weights too. Name their column "
            "with weights=."
        )
    warn_unless_centred(ratios, "weights=")
    scale = design.replicate_scale
    if scale is None:
        scale = _scale_of_type(design, ratios)
    return Replicates(replicates, check_scales(scale, len(columns)))


def check_scales(scale: Any, count: int) -> Array:
    """Return a scale for each of so many replicates."""
    scales = np.asarray(scale)
    usable = scales.dtype.kind in "iuf" and scales.shape in ((), (count,))
    if not (usable and np.isfinite(scales).all() and scales.min() >= 0 < scales.max()):
        raise ValueError(
            "replicate_scale must be a positive number, or one for each of the "
            f"{count} replicates; got {scale!r}."
        )
    return scales * np.ones(count)


def _scale_of_type(design: SurveyDesign, ratios: Array) -> Any:
    """Return the scale of R's ``svrepdesign``, if the weights fit their type."""
    kind, count = design.replicate_type, ratios.shape[1]
    if kind in ("jk1", "jkn"):
        return _jackknife_scale(kind, ratios)
    if _drops_each_once(ratios) and count > 2:
        raise ValueError(
            f"replicate_type={kind!r} does not fit weights that drop each row once. "
            "They are a jackknife: use 'jk1', or 'jkn' if it has strata."
        )
    if kind == "bootstrap":
        return 1 / (count - 1)
    if kind == "brr" and ratios.min() > _ROUNDING:
        raise ValueError(
            "replicate_type='brr' drops half of the sample, and these weights drop "
            "nobody. Use 'fay'."
        )
    rho = 0.0 if kind == "brr" else design.rho
    rho = _fay_factor(ratios) if rho is None else rho
    if rho is None:
        raise ValueError(
            "Fay's factor cannot be read from these weights, as happens once they "
            "are calibrated. Give rho, from the survey's documentation."
        )
    return 1 / (count * (1 - rho) ** 2)


def _fay_factor(ratios: Array) -> float | None:
    """Return rho, if each weight is multiplied by that or by ``2 - rho``."""
    gaps = np.abs(ratios - 1)
    gaps = gaps[gaps.max(axis=1) > _ROUNDING]  # a certainty stratum is left as it is
    if not len(gaps) or np.ptp(gaps) > 2 * _ROUNDING:
        return None
    return 1 - float(np.median(gaps))


def derive_scale(ratios: Array) -> Any:
    """Return the scale of replicates whose type is not given."""
    count, scales, rho = ratios.shape[1], _jackknife_scales(ratios), _fay_factor(ratios)
    if scales is not None:
        return scales
    if rho is not None:
        return 1 / (count * (1 - rho) ** 2)
    # A bootstrap's or a half-sample's factors have a variance near 1.
    if _are_centred(ratios) and ratios.var(axis=1, ddof=1).mean() < 0.6:
        warn(
            "replicate_weights vary less than those of a bootstrap or of "
            f"half-samples, so the default scale of 1 / {count} makes the errors too "
            f"small. {_ASK}."
        )
    return 1 / count


def _jackknife_scale(kind: str, ratios: Array) -> Any:
    count, derived = ratios.shape[1], _jackknife_scales(ratios)
    if kind == "jkn":
        if derived is None:
            raise ValueError(
                "The strata of this jackknife cannot be read from its weights, as "
                f"happens once they are calibrated. {_ASK}: (n - 1) / n for a "
                "replicate in a stratum of n clusters."
            )
        return derived
    scale = (count - 1) / count
    if derived is not None and not np.allclose(derived, scale, rtol=0, atol=0.01):
        raise ValueError(
            "replicate_type='jk1' does not fit weights that each change one stratum "
            "only. Use 'jkn'."
        )
    if (ratios == 0).sum(axis=1).max() != 1:
        raise ValueError(
            "replicate_type='jk1' drops each row once, and these weights do not. "
            f"{_ASK}."
        )
    return scale


def _drops_each_once(ratios: Array) -> bool:
    """Tell whether each row is dropped once, unless no replicate changes it."""
    dropped = (ratios == 0).sum(axis=1)
    still = (np.abs(ratios - 1) < _ROUNDING).all(axis=1)
    return bool(dropped.any() and ((dropped == 1) | still).all())


def _jackknife_scales(ratios: Array) -> Array | None:
    """Return ``(n_h - 1) / n_h`` per replicate of a delete-one jackknife; else None.

    Such a replicate drops a cluster, and multiplies the others of its stratum by
    ``n_h / (n_h - 1)``. ``ratios`` are its weights over the full sample's.
    """
    count = ratios.shape[1]
    if not _drops_each_once(ratios):
        return None
    raised = ratios.max(axis=0)
    near = [np.abs(ratios - level) <= _ROUNDING for level in (0, 1, raised)]
    balanced = np.abs(ratios.mean(axis=1) - 1).max() <= min(_ROUNDING, 0.2 / count)
    if not (balanced and np.any(near, axis=0).all() and raised.min() > 1):
        return None
    sizes = np.round(raised / (raised - 1))
    return np.asarray((sizes - 1) / sizes)


def _are_centred(ratios: Array) -> bool:
    chance = ratios.var(axis=1, ddof=1).mean() / ratios.shape[1]
    return bool(np.mean((ratios.mean(axis=1) - 1) ** 2) <= 10 * chance + 1e-4)


def warn_unless_centred(ratios: Array, argument: str) -> None:
    """Warn unless each row's replicates scatter about its full-sample weight."""
    if not _are_centred(ratios):
        warn(
            "replicate_weights do not scatter about the full-sample weights, so the "
            f"standard errors will be wrong. Give those as {argument}, and multiply "
            "replicate factors by them."
        )
