"""A fitted classifier: how it is made and stored, its probabilities and coordinates."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import log_softmax, logsumexp

from skthreeway._common import (
    TRIPLE,
    Array,
    Modes,
    group_rows,
    is_word,
)
from skthreeway._portable import Record
from skthreeway.loglinear import (
    LEARNED,
    FitSettings,
    fit_classes,
    rank_caps,
    read_factors,
    read_ranks,
)
from skthreeway.supervised._interactions import by_size, norms, product_coordinates
from skthreeway.supervised._model import TargetModel
from skthreeway.supervised._observations import DistinctRows, Observations
from skthreeway.supervised._solver import Options, learn
from skthreeway.table.interface import CodedTable
from skthreeway.tensor import use_backend

# What S="auto" stands for where alpha is a number, and nothing is learned.
_PLAIN_S = 8
# Unseen labels are averaged over at most this many combinations of categories.
_MOST_STAND_INS = 256
# The numbers in one block of that work.
_BLOCK = 2**20


@dataclass(frozen=True, eq=False)
class ClassFit:
    """The model of the classes, which are the table's last variable."""

    table: CodedTable
    #: It has an output for each class.
    model: TargetModel
    n_iter: int
    converged: bool
    #: What the user must be warned of, each with its remedy.
    notes: tuple[str, ...] = ()

    @property
    def n_columns(self) -> int:
        """The number of predictors, and so the mode of the classes."""
        return len(self.table.axes) - 1

    def to_record(self) -> Record:
        """Return what is stored beside the table. Its keys are part of the format."""
        return {
            "model": self.model.to_record(),
            "n_iter": int(self.n_iter),
            "converged": bool(self.converged),
            "notes": list(self.notes),
        }

    @classmethod
    def from_record(cls, record: Record, table: CodedTable, version: int) -> "ClassFit":
        """Return a stored fit. Older records hold factors by term, and no model."""
        if "model" in record:
            model = TargetModel.from_record(record["model"])
        elif version == 2:
            model = _from_factors(record["factors"], table)
        else:
            model = _from_factors(read_factors(record["factors"]), table)
        notes = tuple(record["notes"]) if version > 2 else ()
        return cls(table, model, record["n_iter"], record["converged"], notes)


def _from_factors(
    factors: Mapping[Modes, list[Array]], table: CodedTable
) -> TargetModel:
    """Rewrite the log-linear engine's terms of two columns and a class."""
    own = {
        term: [np.asarray(x, dtype=float) for x in factors[term]] for term in factors
    }
    return TargetModel(
        intercept=own[2,][0][:, 0],
        effects=[own[0, 2][0], own[1, 2][0]],
        effect_loadings=[own[0, 2][1], own[1, 2][1]],
        scores=own[TRIPLE][:2],
        loadings=own[TRIPLE][2],
        shares=[table.margin(0), table.margin(1)],
    )


# Fitting.


def observations_of(table: CodedTable) -> Observations:
    """Return the classes' counts in each distinct row of the predictors."""
    *codes, classes = table.codes
    *sizes, n_classes = table.shape
    return DistinctRows(codes, sizes).of_classes(
        classes, max(n_classes, 2), table.counts
    )


def fit_classifier(table: CodedTable, params: Mapping[str, Any]) -> ClassFit:
    """Fit a table whose last variable is the class, with an estimator's parameters."""
    ranks = read_ranks(params, "QRS")
    settings = FitSettings.of(params)
    if is_word(params["alpha"], LEARNED):
        given = {name: rank for name, rank in ranks.items() if rank is not None}
        return _learned(table, given, settings)

    if len(table.axes) != 3:
        raise ValueError(
            f"A number for alpha fits two columns, and X has {len(table.axes) - 1}. "
            'Leave alpha="auto", or choose two with variables=.'
        )
    caps = rank_caps(ranks, table.shape)
    if is_word(params["S"], "auto"):
        caps[TRIPLE] = min(caps[TRIPLE], _PLAIN_S)
    run, notes = fit_classes(table, caps, params["alpha"], settings)
    model = _from_factors(run.factors, table)
    return ClassFit(table, model, run.rounds, run.converged, tuple(notes))


def _learned(
    table: CodedTable, caps: dict[str, int], settings: FitSettings
) -> ClassFit:
    """Learn the ranks and the shrinkage, and keep the start of greatest evidence."""
    search = settings.solver_options()
    n_columns = len(table.axes) - 1
    if "R" in caps and n_columns == 1:
        raise ValueError("R is the rank of a second column, and X has one. Use Q.")
    options = Options(
        n_products=caps.get("S"),
        effect_ranks={j: caps[name] for j, name in enumerate("QR") if name in caps},
        max_iter=search.max_iter,
        looseness=search.tol / 1e-8,
        verbose=search.verbose,
    )
    observations = observations_of(table)
    with use_backend(settings.backend):  # which checks its name
        starts = [
            learn(observations, options, search.rng) for _ in range(search.n_init or 1)
        ]
    best = max(starts, key=lambda start: start.evidence)
    notes = []
    if not best.converged:
        notes.append(
            f"The fit did not converge in {best.n_iter} sweeps. Raise max_iter."
        )
    model = _for_each_class(best.model, table.margin(n_columns))
    return ClassFit(table, model, best.n_iter, best.converged, tuple(notes))


def _for_each_class(model: TargetModel, shares: Array) -> TargetModel:
    """Give a binary model an output for each class, and centre the loadings."""

    def of_classes(loadings: Array) -> Array:
        if len(loadings) == 1:
            # The first class gets 0, and the second the log odds. A target that has
            # only one class keeps just the first.
            both = np.concatenate([np.zeros_like(loadings), loadings])
            loadings = both[: len(shares)]
        return np.asarray(loadings - shares @ loadings)

    return replace(
        model,
        intercept=of_classes(model.intercept),
        effect_loadings=[of_classes(own) for own in model.effect_loadings],
        loadings=of_classes(model.loadings),
    )


# Probabilities.


def log_probabilities(model: TargetModel, codes: Array) -> Array:
    """Return the classes' log probabilities, for codes of shape (n_columns, n_rows).

    A negative code is an unseen label. Its row gets the mean of the probabilities that
    the column's categories would give, under their training shares.
    """
    is_unseen = codes < 0
    known = model.with_last_category(lambda matrix, _: np.zeros(matrix.shape[1]))
    codes = np.where(is_unseen, -1, codes)
    predictors = known.predictors(codes)
    logs = log_softmax(predictors, axis=1)

    patterns, pattern = group_rows(list(is_unseen.astype(np.intp)), [2] * len(codes))
    for number in np.flatnonzero(patterns.any(axis=0)):
        stand_ins, weights = _stand_ins(
            model, np.flatnonzero(patterns[:, number]), len(codes)
        )
        # What the stand-ins add alone, and what multiplies the known columns' scores.
        alone = known.predictors(stand_ins) - known.intercept
        multipliers = known.summed_scores(stand_ins)[:, None] * known.loadings
        rows = np.flatnonzero(pattern == number)
        for block in np.array_split(rows, 1 + len(rows) * alone.size // _BLOCK):
            products = np.tensordot(
                known.summed_scores(codes[:, block]), multipliers, (1, 2)
            )
            each = log_softmax(predictors[block, None] + alone + products, axis=2)
            logs[block] = logsumexp(each, axis=1, b=weights[:, None])
    return np.asarray(logs)


def _stand_ins(
    model: TargetModel, unseen: Array, n_columns: int
) -> tuple[Array, Array]:
    """Return combinations of some columns' categories, and their weights.

    They are all combinations if those are few, and otherwise a fixed, evenly spread
    sample. The other columns have the code -1.
    """
    shares = [model.shares[column] for column in unseen]
    if math.prod(map(len, shares)) <= _MOST_STAND_INS:
        chosen = np.indices([len(own) for own in shares]).reshape(len(shares), -1)
        weights = np.prod(
            [own[x] for own, x in zip(shares, chosen, strict=True)], axis=0
        )
    else:
        rng = np.random.default_rng(0)
        weights = np.full(_MOST_STAND_INS, 1 / _MOST_STAND_INS)
        quantiles = np.cumsum(weights) - weights / 2
        drawn = []
        for column, own in zip(unseen, shares, strict=True):
            effects = model.own_effects(column)
            order = np.argsort(effects[:, np.argmax(own @ effects**2)], kind="stable")
            at_quantiles = order[np.searchsorted(np.cumsum(own[order]), quantiles)]
            drawn.append(rng.permutation(at_quantiles))
        chosen = np.array(drawn)
    codes = np.full((n_columns, len(weights)), -1)
    codes[unseen] = chosen
    return codes, weights


# Coordinates.


def _product_name(fit: ClassFit) -> str:
    """Name the products' term: as an interaction, if there are just two columns."""
    table = fit.table
    if fit.n_columns == 2:
        return table.term_name(TRIPLE)
    return f"pairs:{table.variables[-1]}"


def ranks_of(fit: ClassFit) -> dict[str, int]:
    """Return each term's number of dimensions, by its name."""
    ranks = {
        fit.table.term_name((column, fit.n_columns)): effects.shape[1]
        for column, effects in enumerate(fit.model.effects)
    }
    if fit.n_columns > 1:
        ranks[_product_name(fit)] = fit.model.rank
    return ranks


def class_coordinates(fit: ClassFit, column: int) -> tuple[Array, list[str]]:
    """Return one column's scores, times the size of their dimension.

    Returns
    -------
    values : ndarray of shape (n_categories, n_dimensions)
        The column's term with the class and then the products, each with its largest
        dimension first.
    names : list of str
        The names of the dimensions.
    """
    model, of_classes = fit.model, fit.table.margin(fit.n_columns)
    effects = model.effects[column] * norms(model.effect_loadings[column], of_classes)
    effects = by_size(effects, norms(effects, model.shares[column]))
    sizes = norms(model.loadings, of_classes)
    products = product_coordinates(model.scores, model.shares, sizes, column)
    own_name = fit.table.term_name((column, fit.n_columns))
    names = [f"{own_name}_{d}" for d in range(effects.shape[1])]
    names += [f"{_product_name(fit)}_{s}" for s in range(model.rank)]
    return np.hstack([effects, products]), names
