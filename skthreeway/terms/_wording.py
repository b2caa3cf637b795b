"""What a formula calls the terms that it stands for."""

from dataclasses import dataclass

from skthreeway.terms._term import Term


@dataclass(frozen=True)
class Wording:
    """A term, or a factor of one, in a formula's words."""

    term: Term
    words: str
    #: Where the words stand for a sum of products: those of this product alone.
    part: str = ""
    #: The words of each of its covariates.
    covariates: tuple[str, ...] = ()
    factors: tuple["Wording", ...] = ()

    def of(self, factor: Term) -> "Wording":
        """Return the wording of one of its factors; by default that is its repr."""
        for wording in self.factors:
            if wording.term == factor:
                return wording
        return Wording(factor, repr(factor))
