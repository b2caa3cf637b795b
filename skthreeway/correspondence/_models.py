"""The four models, as ranks and constraints for the two solvers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from skthreeway._common import TRIPLE, Array, Modes, others
from skthreeway.stats import polynomials
from skthreeway.tensor import Decomposition, Residuals, Settings, parafac, tucker

MODELS = ("tucker", "parafac", "dequier", "choulakian")
#: These have a constant column in each factor, which their ranks leave out.
WITH_CONSTANT = ("dequier", "choulakian")
#: These have one rank, S, and dimensions that belong to all three variables.
WITH_ONE_RANK = ("parafac", "choulakian")


@dataclass(frozen=True)
class CorrespondenceModel:
    """A model, and the modes that are orthogonal or ordered in it."""

    name: str
    orthogonal: Modes = ()
    ordered: Modes = ()

    def __post_init__(self) -> None:
        if self.orthogonal and self.name != "parafac":
            raise ValueError(
                f"orthogonal= has no meaning with model={self.name!r}, whose "
                "components are orthonormal. Leave it out, or use model='parafac'."
            )
        if self.ordered and self.name in WITH_ONE_RANK:
            raise ValueError(
                f"ordered= has no meaning with model={self.name!r}, which ties each "
                "component to one of each other variable, and so could pair only "
                "polynomials of equal degree. Use model='tucker' or 'dequier'."
            )

    @property
    def constant(self) -> int:
        """The number of constant columns in each factor."""
        return int(self.name in WITH_CONSTANT)

    @property
    def rank_names(self) -> tuple[str, ...]:
        """For each variable, the parameter that gives its rank."""
        if self.name in WITH_ONE_RANK:
            return ("S", "S", "S")
        return ("P", "Q", "R")

    def limits(self, shape: Sequence[int]) -> list[int]:
        """Return the highest ranks that a table allows."""
        sizes = [size - self.constant for size in shape]
        if self.name == "parafac":
            smallest, middle, _ = sorted(sizes)
            return [min([smallest * middle, *(sizes[m] for m in self.orthogonal)])] * 3
        if self.name == "choulakian":
            return [min(sizes)] * 3
        return sizes

    def simplify(self, ranks: Sequence[int]) -> tuple[int, ...]:
        """Lower a Tucker3 rank to the product of the others: it is the same model."""
        if self.name != "tucker" or self.ordered:
            return tuple(ranks)
        return tuple(min(ranks[m], ranks[m - 1] * ranks[m - 2]) for m in TRIPLE)

    def size(self, ranks: Sequence[Any], shape: Sequence[int]) -> Any:
        """Count the free parameters; the ranks may be arrays that broadcast."""
        if self.name == "parafac":
            rank = ranks[0]
            ties = len(self.orthogonal) * rank * (rank - 1) // 2
            return rank * (sum(shape) - 2) - ties
        free = [m for m in TRIPLE if m not in self.ordered]
        factors = sum(ranks[m] * (shape[m] - self.constant - ranks[m]) for m in free)
        if self.name == "choulakian":
            return factors + 4 * ranks[0] + 3 * ranks[0] * (ranks[0] - 1) // 2
        widths = [rank + self.constant for rank in ranks]
        return factors + math.prod(widths) - self.constant * (1 + sum(ranks))

    def fixed_columns(
        self, widths: Sequence[int], weights: Sequence[Array], scales: dict[int, Array]
    ) -> list[Array]:
        """Return each factor's known columns: polynomials, the constant or none."""
        fixed = []
        for mode, weight in enumerate(weights):
            if mode in self.ordered:
                columns = polynomials(scales[mode], weight, widths[mode])
            else:
                columns = np.full((len(weight), self.constant), weight.sum() ** -0.5)
            fixed.append(columns * np.sqrt(weight)[:, None])
        return fixed

    def fit(
        self,
        residuals: Residuals,
        ranks: Sequence[int],
        weights: Sequence[Array],
        scales: dict[int, Array],
        settings: Settings,
        guesses: Sequence[Sequence[Array]] = (),
    ) -> Decomposition:
        """Decompose the residuals; ``scales`` holds the ordered modes' values."""
        if self.name == "parafac":
            return parafac(
                residuals,
                ranks[0],
                settings,
                orthogonal=self.orthogonal,
                guesses=guesses,
            )
        widths = [rank + self.constant for rank in ranks]
        fixed = self.fixed_columns(widths, weights, scales)
        if self.name == "dequier" and not guesses and not self.ordered:
            # Tucker3's components, centred, span its improved fit (eq. 23). From
            # that start this model cannot end up worse.
            plain = CorrespondenceModel("tucker").simplify(ranks)
            plain_factors = tucker(residuals, plain, settings).factors
            guesses = [
                [
                    np.hstack(
                        [held, f, settings.rng.normal(size=(len(f), r - f.shape[1]))]
                    )
                    for held, f, r in zip(fixed, plain_factors, ranks, strict=True)
                ]
            ]
        mask = choulakian_mask(ranks[0]) if self.name == "choulakian" else None
        found = tucker(
            residuals, widths, settings, fixed=fixed, mask=mask, guesses=guesses
        )
        if self.constant:  # the residuals have no main effects but rounding error
            for mode in TRIPLE:
                np.moveaxis(found.core, others(mode), (0, 1))[0, 0] = 0
        return found


def choulakian_mask(rank: int) -> Array:
    """Mark the core's elements whose non-constant indices are equal (eq. 22)."""
    mask = np.zeros((rank + 1,) * 3)
    s = np.arange(1, rank + 1)
    mask[s, s, s] = mask[s, s, 0] = mask[s, 0, s] = mask[0, s, s] = 1
    return mask
