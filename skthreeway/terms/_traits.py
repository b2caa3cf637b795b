"""What a factor tells about its parameters, whatever its class."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Traits:
    """The parameters of an ``Effect``, ``Known``, ``Diagonal`` or ``Symmetric``.

    The defaults describe free parameters of the factor's own.
    """

    #: Factors with one name share their parameters.
    name: str | None = None
    #: The values by label, if they are known and not estimated.
    known: Mapping[Any, Any] | None = None
    #: The labels that share a parameter.
    groups: Mapping[Any, Any] | None = None
    #: The known vectors of which the parameters are a combination.
    covariates: tuple[Any, ...] | None = None
    #: Whether the parameters enter by their exponentials.
    log: bool = False
    #: Whether their weighted means are held at 0.
    centered: bool = False
    #: Whether their dimensions are held orthogonal.
    orthogonal: bool = False
    #: Whether the two cells of a pair of labels have opposite signs.
    skew: bool = False
    #: Whether the cells with two equal labels have no parameter.
    skip_diagonal: bool = False
    #: Whether only those cells have one.
    diagonal: bool = False

    @property
    def restrictions(self) -> tuple[Any, ...]:
        """All that restricts the parameters. Factors that share them agree in it."""
        return (
            self.known,
            self.covariates,
            self.log,
            self.centered,
            self.orthogonal,
            self.skew,
        )

    @property
    def is_free(self) -> bool:
        """Whether each parameter is the factor's own, and is simply added to cells."""
        return not self.name and not any(self.restrictions)
