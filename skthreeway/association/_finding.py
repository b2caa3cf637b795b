"""The finding that opens the summary of a log-linear fit.

It is about one association. It says whether that differs between layers, or else
whether it is there at all, and quotes an example. The choice, the tests and the figures
all come from the fitted counts, so two statements of one model open alike.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from skthreeway._common import Array, Modes
from skthreeway._summary import LEVEL, in_a_list, in_words
from skthreeway.association._evidence import Association, Evidence, Variation
from skthreeway.association._examples import association_example, layers_example
from skthreeway.association._fit import AssociationFit
from skthreeway.association._intervals import all_fitted_counts
from skthreeway.loglinear import implied_interactions
from skthreeway.table.interface import CodedTable

# The most further associations that a sentence lists.
_MOST_NAMES = 3


class Finding(NamedTuple):
    """What was found, and a clause on what is doubtful about it, or ""."""

    text: str
    doubt: str = ""


def find(fit: AssociationFit) -> Finding:
    """Return the finding of a fit that has an information matrix."""
    fitted = all_fitted_counts(fit)
    responses = _responses(fit, fitted)
    associations = _candidates(fit, fitted, responses)
    if not associations:
        return Finding(_nothing_to_test(fit))

    varying = [Variation(own) for own in associations if own.layers]
    if not varying:
        leading = _leading(associations)
        text = _about_association(leading, associations, responses)
        text += _about_others(leading, associations)
    else:
        variation = max(varying, key=_interest)
        leading, evidence = variation.association, variation.evidence
        if evidence is not None and evidence.pvalue < LEVEL:
            text = _about_layers(variation)
        else:
            text = _about_association(leading, associations, responses)
            text += f" {_about_equal_layers(variation)}"
            text += _about_others(leading, associations)

    doubt = ""
    if leading.is_infinite or any(
        np.isinf(own.logs).any() for own in varying if own.association is leading
    ):
        doubt = (
            f"some {_ratios_of(leading)} are 0 or infinite, as cells are fitted with "
            "0, and the test leaves those out"
        )
    return Finding(text, doubt)


# Which association?


def _responses(fit: AssociationFit, fitted: Array) -> set[int]:
    """Return the variables that the model explains, as a regression would.

    Summed over such a variable, the fitted counts are the observed ones.
    """
    errors = np.where(fit.spec.observed, fit.spec.counts - fitted, 0)
    tolerance = 1e-6 * fit.loglinear.total
    return {
        mode
        for mode in fit.table.all_modes
        if np.abs(errors.sum(axis=mode)).sum() < tolerance
    }


def _candidates(
    fit: AssociationFit, fitted: Array, responses: set[int]
) -> list[Association]:
    """Return the associations that the model leaves free, with most responses."""
    table = fit.table
    terms: list[Modes] = [(mode,) for mode in table.all_modes]
    if table.exposure is None:
        terms = [term for term in implied_interactions(fit.spec) if len(term) == 2]
    # The order of the names, and not that of the table, settles every tie.
    name = table.variables.__getitem__
    terms = [tuple(sorted(term, key=name)) for term in terms]
    terms.sort(key=lambda term: tuple(map(name, term)))
    terms = [term for term in terms if min(table.shape[mode] for mode in term) > 1]
    if table.exposure is not None:
        responses = set()

    for n_responses in (2, 1, 0):
        own = [term for term in terms if len(responses & set(term)) == n_responses]
        found = [Association(fit, fitted, term) for term in own]
        found = [x for x in found if x.evidence is not None or x.is_infinite]
        if found:
            return found
    return []


def _interest(variation: Variation) -> tuple[bool, float]:
    """Prefer the association that layers scale, and then the largest.

    Of two variables that modify each other's rate ratios, the shorter is more often the
    exposure of interest.
    """
    association = variation.association
    if len(association.modes) == 1:
        return True, -association.sizes[0]
    return variation.has_one_direction, round(association.size, 6)


def _adjusted_pvalue(association: Association, n_tried: int) -> float:
    """Allow for the number of associations that were tested (Bonferroni)."""
    if association.evidence is None:
        return np.nan
    return float(np.minimum(association.evidence.pvalue * n_tried, 1))


def _leading(associations: list[Association]) -> Association:
    """Return the largest association that a test supports; else the nearest miss."""

    def rank(association: Association) -> tuple[int, float]:
        pvalue = _adjusted_pvalue(association, len(associations))
        if pvalue < LEVEL:
            return 2, round(association.size, 6)
        if association.is_infinite or association.evidence is None:
            return 1, 0.0
        return 0, -round(association.evidence.pvalue, 6)

    return max(associations, key=rank)


# The sentences.


def _names(table: CodedTable, modes: Sequence[int], word: str = "and") -> str:
    return in_a_list(sorted(table.variables[mode] for mode in modes), word)


def _given(association: Association, *layers: int) -> str:
    others = association.others_name(*layers)
    return f", given {others}" if others else ""


def _subject(association: Association) -> str:
    """Name an association, as in "origin and destination" or "age and the rate"."""
    names = _names(association.table, association.modes)
    return names if len(association.modes) == 2 else f"{names} and the rate"


def _ratios_of(association: Association) -> str:
    kind = "odds" if len(association.modes) == 2 else "rate"
    return f"{kind} ratios of {_names(association.table, association.modes)}"


def _test_in_words(pvalue: float, evidence: Evidence | None) -> str:
    """Write a p-value. If it finds nothing, say whether a sharper test might."""
    if evidence is not None and evidence.is_bound and pvalue >= LEVEL:
        return f"{in_words(pvalue)} by a conservative test"
    return in_words(pvalue)


def _nothing_to_test(fit: AssociationFit) -> str:
    if fit.table.exposure is not None:
        return "The model has no rate ratio to estimate."
    if not implied_interactions(fit.spec):
        return "The model has no interaction."
    return "The model has no odds ratio of frequent categories to estimate."


def _about_association(
    association: Association, tried: list[Association], responses: set[int]
) -> str:
    """Say whether an association is there, with an example."""
    pvalue = _adjusted_pvalue(association, len(tried))
    test = _test_in_words(pvalue, association.evidence)
    if len(tried) > 1 and pvalue >= 0.001:
        test += f", allowing for the {len(tried)} that were tested"
    subject, given = _subject(association), _given(association)
    if association.layers:
        given += ", on average"

    if pvalue < LEVEL:
        text = f"There is an association between {subject}{given} ({test}). "
        text += association_example(association, responses)
    elif association.is_infinite:
        text = (
            f"The association of {subject} is infinite, as some cells are fitted with "
            "0. It has no Wald test: use compare_models."
        )
    elif np.isnan(pvalue):
        text = f"The association of {subject} has no test."
    else:
        assert association.evidence is not None
        among = "" if association.evidence.is_whole else " in their larger categories"
        text = f"No association was found between {subject}{among}{given} ({test})."
    return text


def _about_others(association: Association, tried: list[Association]) -> str:
    """List the other associations that a test supports, the largest first."""
    others = [
        own
        for own in tried
        if own is not association and _adjusted_pvalue(own, len(tried)) < LEVEL
    ]
    others.sort(key=lambda own: -round(own.size, 6))
    if not others:
        return ""
    names = [_subject(own) for own in others[:_MOST_NAMES]]
    if len(others) > _MOST_NAMES:
        names.append(f"and {len(others) - _MOST_NAMES} more")
    return f" Also associated: {'; '.join(names)}."


def _about_equal_layers(variation: Variation) -> str:
    """Say that no difference between layers was found."""
    association, evidence = variation.association, variation.evidence
    subject = f"association of {_subject(association)}"
    layers = _names(association.table, variation.layers, "or")
    if evidence is None or np.isnan(evidence.pvalue):
        return f"Whether the {subject} differs by {layers} has no Wald test here."
    among = "" if evidence.is_whole else ", in their larger categories"
    return (
        f"No difference by {layers} was found in the {subject}{among} "
        f"({_test_in_words(evidence.pvalue, evidence)})."
    )


def _about_layers(variation: Variation) -> str:
    """Say how an association differs between layers, with one ratio in two of them."""
    association, evidence = variation.association, variation.evidence
    assert evidence is not None
    table, layers = association.table, variation.layers
    text = (
        f"The association of {_subject(association)} differs by {_names(table, layers)}"
        f"{_given(association, *layers)} ({in_words(evidence.pvalue)})."
    )
    return f"{text} {layers_example(variation)}"
