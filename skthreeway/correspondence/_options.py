"""The options of a fit, and how they are read from the estimator's parameters."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from skthreeway._common import (
    check_choice,
    check_integer,
    check_non_negative,
    check_verbose,
    is_word,
    warn,
)
from skthreeway.correspondence._models import MODELS, WITH_ONE_RANK, CorrespondenceModel
from skthreeway.correspondence._problem import WeightedTable
from skthreeway.table.interface import CodedTable
from skthreeway.tensor import Settings

#: The method's own parameters. The estimator's others say how to read the input.
PARAMETERS = (
    "P",
    "Q",
    "R",
    "S",
    "model",
    "orthogonal",
    "response",
    "ordered",
    "alpha",
    "scaling",
    "rotation",
    "n_resamples",
    "n_init",
    "max_iter",
    "tol",
    "backend",
    "verbose",
    "random_state",
)
_DEFAULT_RANK = 2


@dataclass(frozen=True)
class DecompositionOptions:
    """How the least-squares problem is solved."""

    #: The number of starts; None chooses it by the size of the table.
    n_init: int | None
    max_iter: int
    tol: float
    #: The name of a tensorly backend.
    backend: str
    #: What seeds the starts, as the user gave it.
    random_state: Any

    def settings(self, rng: np.random.Generator, verbose: int = 0) -> Settings:
        """Return these options as ``tensor``'s solvers take them."""
        return Settings(rng, self.n_init, self.max_iter, self.tol, verbose)


@dataclass(frozen=True)
class CorrespondenceOptions:
    """All that a fit depends on, beside its table."""

    model: CorrespondenceModel
    #: Each variable's rank, as far as the table allows. It leaves out any constant.
    ranks: tuple[int, ...]
    #: The mode of the variable that is predicted, if there is one.
    response: int | None
    #: The pseudo-observations that each category gains in the weights.
    alpha: float
    #: "principal" or "standard".
    scaling: str
    #: None or "varimax".
    rotation: str | None
    solver: DecompositionOptions

    def problem(self, table: CodedTable) -> WeightedTable:
        """Return the least-squares problem that these options make of a table."""
        return WeightedTable(table, self.model, self.response, self.alpha)


def read_options(params: Mapping[str, Any], table: CodedTable) -> CorrespondenceOptions:
    """Check the parameters against a table, and return the options of its fit."""
    response = None
    if params["response"] is not None:
        response = table.mode(params["response"], "response")
    model = read_model(params, table)
    return CorrespondenceOptions(
        model=model,
        ranks=read_ranks(params, model, table),
        response=response,
        alpha=float(params["alpha"]),
        scaling=params["scaling"],
        rotation=params["rotation"],
        solver=read_solver(params),
    )


def read_model(params: Mapping[str, Any], table: CodedTable) -> CorrespondenceModel:
    """Check the parameters, and return the model that they name."""
    check_choice("model", params["model"], MODELS)
    check_choice("scaling", params["scaling"], ("principal", "standard"))
    check_choice("rotation", params["rotation"], (None, "varimax"))
    if params["rotation"] is not None and params["model"] in WITH_ONE_RANK:
        raise ValueError(
            f"model={params['model']!r} cannot be rotated: any other axes fit worse. "
            "Leave rotation out, or use model='tucker'."
        )
    for name in ("P", "Q", "R", "S", "max_iter"):
        check_integer(name, params[name], 1)
    check_integer("n_init", params["n_init"], 1, "auto")
    check_integer("n_resamples", params["n_resamples"], 0)
    check_verbose(params["verbose"])
    check_non_negative("tol", params["tol"])
    check_non_negative("alpha", params["alpha"])
    return CorrespondenceModel(
        params["model"],
        orthogonal=table.modes(params["orthogonal"], "orthogonal"),
        ordered=table.modes(params["ordered"], "ordered"),
    )


def read_solver(params: Mapping[str, Any]) -> DecompositionOptions:
    """Return the solver's options. ``read_model`` checks them."""
    return DecompositionOptions(
        n_init=None if is_word(params["n_init"], "auto") else params["n_init"],
        max_iter=params["max_iter"],
        tol=params["tol"],
        backend=params["backend"],
        random_state=params["random_state"],
    )


def read_ranks(
    params: Mapping[str, Any], model: CorrespondenceModel, table: CodedTable
) -> tuple[int, ...]:
    """Return each variable's rank, and warn of those that are ignored or reduced."""
    ignored = [
        name
        for name in ("P", "Q", "R", "S")
        if name not in model.rank_names and params[name] != _DEFAULT_RANK
    ]
    if ignored:
        warn(
            f"model={model.name!r} ignores {', '.join(ignored)}. Set its ranks "
            f"with {', '.join(dict.fromkeys(model.rank_names))}."
        )
    ranks, reduced = [], []
    for name, limit in zip(model.rank_names, model.limits(table.shape), strict=True):
        asked = int(params[name])
        ranks.append(min(asked, limit))
        if asked > limit:
            reduced.append(f"{name}={asked} to {limit}")
    if reduced:
        warn(
            f"Reduced {', '.join(dict.fromkeys(reduced))}: the most that "
            f"model={model.name!r} allows for a {' x '.join(map(str, table.shape))} "
            "table. See ranks_."
        )
    return model.simplify(ranks)


def idle_rank_notes(
    params: Mapping[str, Any], options: CorrespondenceOptions, table: CodedTable
) -> tuple[str, ...]:
    """Name the ranks that the table allows, but that the other two make idle."""
    model, notes = options.model, []
    limits = model.limits(table.shape)
    for name, limit, rank in zip(model.rank_names, limits, options.ranks, strict=True):
        if rank < min(params[name], limit):
            notes.append(
                f"{name}={params[name]} gives {rank} dimensions: a rank above the "
                "product of the other two adds nothing to a Tucker3 model. Raise those "
                "for more."
            )
    return tuple(notes)
