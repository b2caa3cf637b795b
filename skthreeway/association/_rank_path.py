"""The log-linear models of a search. Each candidate is fitted afresh."""

from collections.abc import Hashable, Sequence
from itertools import product
from typing import Any, NoReturn

from skthreeway._common import is_word
from skthreeway.association._options import FULL
from skthreeway.association._preset_fit import PresetFit, fit_preset, preset_model
from skthreeway.association._terms_fit import TermsFit, fit_terms, stated_model
from skthreeway.base.interface import Fold, RankPath
from skthreeway.loglinear import LEARNED, model_size
from skthreeway.table.interface import CodedTable

# The highest rank of a grid, unless the user gives one.
_USUAL_RANK = 3

# The changes that leave the main effects alone.
_INDEPENDENCE = {
    "P": 0,
    "Q": 0,
    "R": 0,
    "S": 0,
    "model": "parafac",
    "layer": None,
    "shared": None,
    "fixed_scores": None,
    "orthogonal": (),
    "diagonal": None,
    "symmetric": False,
}


class PresetPath(RankPath):
    """The log-trilinear models, as P, Q, R and S rise."""

    def fit_table(self, params: dict[str, Any], table: CodedTable) -> PresetFit:
        """Fit the preset, with all of these parameters, to a table."""
        return fit_preset(params, table)

    def choices(self, most: int | None) -> dict[str, list[Any]]:
        """Return the values that a grid may give each rank, from the lowest."""
        if is_word(self.params["alpha"], LEARNED):
            raise ValueError(
                'With alpha="auto" one fit learns the ranks, so there is nothing to '
                'search. Set S="auto", call fit, and read ranks_.'
            )
        ranks = list(range((most or _USUAL_RANK) + 1))
        choices: dict[str, list[Any]] = {name: [*ranks, FULL] for name in "PQR"}
        if self.params["model"] == "tucker":
            choices["S"] = [0, *product(ranks[1:], repeat=3)]
        else:
            choices["S"] = ranks
        return choices

    def default_vary(self) -> Sequence[str]:
        """Return the ranks that a grid varies unless told."""
        return ["S"]

    def identify(self, changes: dict[str, Any]) -> tuple[Hashable, int]:
        """Return a candidate's terms, and its number of parameters."""
        model, _, _ = preset_model(self.candidate(changes), self.table)
        return model.terms, int(model_size(model, self.table))

    def independence(self, fold: Fold) -> float:
        """Score the main effects alone, with the same excluded cells and offset."""
        return self.score(_INDEPENDENCE, fold, None)[0]


class TermsPath(RankPath):
    """The formulas, or the lists of terms, in a user's grid."""

    def fit_table(self, params: dict[str, Any], table: CodedTable) -> TermsFit:
        """Fit the terms, with all of these parameters, to a table."""
        return fit_terms(params, table)

    def choices(self, most: int | None) -> NoReturn:
        """Refuse: the ranks are inside the terms."""
        raise ValueError(
            "A LogMultiplicativeModel has no ranks of its own to vary. Give a grid "
            "over its terms, as in param_grid={'terms': [first, second]}."
        )

    def default_vary(self) -> Sequence[str]:
        """Return no ranks."""
        return []

    def identify(self, changes: dict[str, Any]) -> tuple[Hashable, int]:
        """Return a candidate's terms, and its number of parameters."""
        model, _ = stated_model(self.candidate(changes), self.table)
        return model.terms, int(model_size(model, self.table))
