"""The log-trilinear models of a search."""

from skthreeway.base.interface import Fold, StatePath

_INDEPENDENCE = {
    **dict.fromkeys("PQRS", 0),
    **dict.fromkeys(["layer", "shared", "fixed_scores", "diagonal"]),
    "model": "parafac",
    "orthogonal": (),
    "symmetric": False,
}


class AssociationPath(StatePath):
    """Each candidate is fitted afresh."""

    def independence(self, fold: Fold) -> float:
        """Score the main effects alone, with the same excluded cells and offset."""
        return self.score(_INDEPENDENCE, fold, None)[0]
