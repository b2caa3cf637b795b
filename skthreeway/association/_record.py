"""How the fits of this package are stored.

In format 3 the record of either log-linear estimator is::

    loglinear        the record that ``loglinear/_record.py`` describes
    layer            the position of the layer variable, or None
    remarks          a list of sentences
    unidentified     a mask, by the name of each result that has one
    formula          for a model that a formula states, and otherwise missing:
        text, facts
        wordings     a list with the "term", "words", "part", "covariates" and "factors"
                     of each term; its factors are such a list too
    options          for the preset alone:
        model, centered, diagonal, symmetric, layer
        ranks        a list with the "variables" and the "rank" of each two-way term
        three_way    "full", or a list with a rank for each variable
        shared, orthogonal    lists of positions of variables
        fixed        a list with the "variable" and the "scores" that are known for it

That of the classifier has ``factors``, ``n_iter``, ``converged`` and ``notes``.

Format 2 had the entries of ``loglinear`` at its top level, with the remarks among the
solver's notes, and keyed ``ranks``, ``fixed`` and ``factors`` by positions.
``_format_1.py`` rewrites format 1 as format 2.
"""

from collections.abc import Mapping
from typing import Any

from skthreeway.association._fit import AssociationFit
from skthreeway.association._format_1 import format_1_as_2, old_options
from skthreeway.association._formula import Statement
from skthreeway.association._options import FULL, Options
from skthreeway.association._preset_fit import PresetFit
from skthreeway.association._terms_fit import TermsFit
from skthreeway.loglinear import (
    loglinear_from_format_2,
    read_loglinear,
    write_loglinear,
)
from skthreeway.table.interface import CodedTable
from skthreeway.terms.interface import Wording

Record = dict[str, Any]


def write_association(fit: AssociationFit) -> Record:
    """Return the record that both log-linear estimators have."""
    return {
        "loglinear": write_loglinear(fit.loglinear),
        "layer": fit.layer,
        "remarks": list(fit.remarks),
        "unidentified": dict(fit.unidentified),
    }


def _association_from_format_2(old: Record, params: Mapping[str, Any]) -> Record:
    return {
        "loglinear": loglinear_from_format_2(old, params),
        "layer": old["layer"],
        "remarks": [],
        "unidentified": old["unidentified"],
    }


def _write_wording(wording: Wording) -> Record:
    return {
        "term": wording.term,
        "words": wording.words,
        "part": wording.part,
        "covariates": list(wording.covariates),
        "factors": [_write_wording(factor) for factor in wording.factors],
    }


def _read_wording(record: Record) -> Wording:
    return Wording(
        term=record["term"],
        words=record["words"],
        part=record["part"],
        covariates=tuple(record["covariates"]),
        factors=tuple(_read_wording(factor) for factor in record["factors"]),
    )


def write_terms_fit(fit: TermsFit) -> Record:
    """Return the record of a fit of a formula, or of a list of terms."""
    record = write_association(fit)
    if fit.statement is not None:
        record["formula"] = {
            "text": fit.statement.text,
            "wordings": [_write_wording(one) for one in fit.statement.wordings],
            "facts": dict(fit.statement.facts),
        }
    return record


def _read_statement(record: Record | None) -> Statement | None:
    if record is None:
        return None
    wordings = tuple(_read_wording(wording) for wording in record["wordings"])
    return Statement(record["text"], wordings, dict(record["facts"]))


def read_terms_fit(
    record: Record, table: CodedTable, version: int, params: Mapping[str, Any]
) -> TermsFit:
    """Return a stored fit; an older format takes its settings from ``params``."""
    if version == 2:
        record = _association_from_format_2(record, params)
    return TermsFit(
        loglinear=read_loglinear(record["loglinear"], table),
        layer=record["layer"],
        remarks=tuple(record["remarks"]),
        unidentified=dict(record["unidentified"]),
        statement=_read_statement(record.get("formula")),
    )


def _write_options(options: Options) -> Record:
    three_way = options.three_way
    if three_way != FULL:
        three_way = [int(rank) for rank in three_way]
    return {
        "model": options.model,
        "ranks": [
            {"variables": list(pair), "rank": rank}
            for pair, rank in options.ranks.items()
        ],
        "three_way": three_way,
        "shared": list(options.shared),
        "layer": options.layer,
        "fixed": [
            {"variable": mode, "scores": scores}
            for mode, scores in options.fixed.items()
        ],
        "orthogonal": list(options.orthogonal),
        "centered": options.centered,
        "diagonal": options.diagonal,
        "symmetric": options.symmetric,
    }


def _read_options(record: Record) -> Options:
    three_way = record["three_way"]
    return Options(
        model=record["model"],
        ranks={tuple(term["variables"]): term["rank"] for term in record["ranks"]},
        three_way=FULL if three_way == FULL else tuple(three_way),
        shared=tuple(record["shared"]),
        layer=record["layer"],
        fixed={known["variable"]: known["scores"] for known in record["fixed"]},
        orthogonal=tuple(record["orthogonal"]),
        centered=record["centered"],
        diagonal=record["diagonal"],
        symmetric=record["symmetric"],
    )


def write_preset_fit(fit: PresetFit) -> Record:
    """Return the record of a preset's fit."""
    return {**write_association(fit), "options": _write_options(fit.options)}


def read_preset_fit(
    record: Record, table: CodedTable, version: int, params: Mapping[str, Any]
) -> PresetFit:
    """Return a stored fit; an older format takes its settings from ``params``."""
    if version == 1:
        record = format_1_as_2(record, table)
    if version <= 2:
        options = _write_options(old_options(record["options"]))
        record = {**_association_from_format_2(record, params), "options": options}
    return PresetFit(
        loglinear=read_loglinear(record["loglinear"], table),
        layer=record["layer"],
        remarks=tuple(record["remarks"]),
        unidentified=dict(record["unidentified"]),
        options=_read_options(record["options"]),
    )
