"""Decompositions of three-way arrays, on the tensorly backend API. Private."""

from skthreeway.tensor._align import match_axes, match_order, match_signs
from skthreeway.tensor._backend import (
    check_device,
    compiled,
    from_backend,
    sum_in_64_bits,
    to_backend,
    use_backend,
)
from skthreeway.tensor._gsvd import (
    column_signs,
    expand,
    gsvd,
    multiply,
    orthonormalise,
    superdiagonal,
    unfold,
)
from skthreeway.tensor._iterate import Decomposition, Settings
from skthreeway.tensor._parafac import (
    core_consistency,
    is_degenerate,
    parafac,
    worst_congruence,
)
from skthreeway.tensor._residuals import (
    DenseResiduals,
    Residuals,
    is_sparse,
    standardised_residuals,
)
from skthreeway.tensor._tucker import HIGH_RANK, ordered_components, tucker

__all__ = [
    "HIGH_RANK",
    "Decomposition",
    "DenseResiduals",
    "Residuals",
    "Settings",
    "check_device",
    "column_signs",
    "compiled",
    "core_consistency",
    "expand",
    "from_backend",
    "gsvd",
    "is_degenerate",
    "is_sparse",
    "match_axes",
    "match_order",
    "match_signs",
    "multiply",
    "ordered_components",
    "orthonormalise",
    "parafac",
    "standardised_residuals",
    "sum_in_64_bits",
    "superdiagonal",
    "to_backend",
    "tucker",
    "unfold",
    "use_backend",
    "worst_congruence",
]
