"""How a ``LogLinearFit`` is stored.

In format 3 its record is as follows. Arrays are in the order of the table's codes::

    model            terms, weighting, alpha, excluded, offset, centred, working_origins
    settings         n_init, max_iter, tol, backend, seed; n_jobs and device, or neither
    values           the normalised estimates, by their names in the specification
    n_cells, n_parameters, objectives, hits, n_iter, converged, notes
    cells            None, or for a fit that holds every cell:
        included     the mask of the cells in the model
        expected     the fitted counts
        parameters   the point that the solver restarts from
    factors          None, or for a fit that holds factor matrices:
        matrices     a list with the "variables" and the "matrices" of each term
        total        the sum of the fitted counts
        terms        the terms that were asked for

Format 2 had no settings and no mask, had the entries of ``cells`` or ``factors`` at its
top level, and keyed the matrices by tuples of variables. Its ``parameters`` took known
values as they were stated, which ``working_origins=False`` says.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from skthreeway._common import Array, is_integer, quietly
from skthreeway.loglinear._compile import compile_model
from skthreeway.loglinear._fit import FitSettings, LogLinearFit
from skthreeway.loglinear._hardware import Hardware
from skthreeway.loglinear._model import Model
from skthreeway.loglinear._solution import FactorSolution, NewtonSolution
from skthreeway.loglinear._specification import Specification
from skthreeway.loglinear.matrix_free._factors import Factors
from skthreeway.loglinear.matrix_free._fit import compile_large
from skthreeway.table.interface import CodedTable

Record = dict[str, Any]


def write_factors(factors: Factors) -> list[Record]:
    """Return the record of factor matrices."""
    return [
        {"variables": [int(mode) for mode in modes], "matrices": list(matrices)}
        for modes, matrices in factors.items()
    ]


def read_factors(records: list[Record]) -> Factors:
    """Return the factor matrices of a record."""
    return {tuple(term["variables"]): list(term["matrices"]) for term in records}


def _write_model(model: Model) -> Record:
    return {
        "terms": list(model.terms),
        "weighting": str(model.weighting),
        "alpha": model.alpha,
        "excluded": model.excluded,
        "offset": model.offset,
        "centred": [[name, int(number)] for name, number in model.centred or ()],
        "working_origins": model.working_origins,
    }


def _read_model(record: Record) -> Model:
    return Model(
        terms=tuple(record["terms"]),
        weighting=record["weighting"],
        alpha=record["alpha"],
        excluded=record["excluded"],
        offset=record["offset"],
        centred=tuple((name, number) for name, number in record["centred"]),
        working_origins=record["working_origins"],
    )


def _write_settings(settings: FitSettings) -> Record:
    """Store the settings. A generator has been drawn from, and is left out."""
    seed = int(settings.random_state) if is_integer(settings.random_state) else None
    return {
        "n_init": settings.n_init,
        "max_iter": settings.max_iter,
        "tol": settings.tol,
        "backend": settings.backend,
        "seed": seed,
        "n_jobs": settings.hardware.n_jobs,
        "device": settings.hardware.device,
    }


def _read_settings(record: Record) -> FitSettings:
    return FitSettings(
        n_init=record["n_init"],
        max_iter=record["max_iter"],
        tol=record["tol"],
        backend=record["backend"],
        random_state=record["seed"],
        hardware=Hardware.of(record),
    )


def write_loglinear(fit: LogLinearFit) -> Record:
    """Return a fit's record in format 3, less its table."""
    solution = fit.solution
    record: Record = {
        "model": _write_model(solution.spec.model),
        "settings": _write_settings(fit.settings),
        "values": dict(solution.values),
        "n_cells": int(solution.n_cells),
        "n_parameters": fit.n_parameters if fit.has_df else None,
        "objectives": solution.objectives,
        "hits": int(solution.hits),
        "n_iter": int(solution.n_iter),
        "converged": bool(solution.converged),
        "notes": list(solution.notes),
        "cells": None,
        "factors": None,
    }
    if isinstance(solution, NewtonSolution):
        record["cells"] = {
            "included": solution.spec.included,
            "expected": solution.expected,
            "parameters": dict(solution.parameters),
        }
    else:
        assert isinstance(solution, FactorSolution)
        record["factors"] = {
            "matrices": write_factors(solution.factors),
            "total": float(solution.total),
            "terms": list(solution.terms),
        }
    return record


def loglinear_from_format_2(old: Record, params: Mapping[str, Any]) -> Record:
    """Rewrite format 2's results as a record of format 3.

    The settings are taken from the estimator's ``params``.
    """
    record: Record = {
        "model": {**old["model"], "working_origins": False},
        "settings": _write_settings(FitSettings.of(params)),
        "values": old["values"],
        "n_cells": old["n_cells"],
        "n_parameters": old["n_parameters"],
        "objectives": old["objectives"],
        "hits": old["hits"],
        "n_iter": old["n_iter"],
        "converged": old["converged"],
        "notes": old["notes"],
        "cells": None,
        "factors": None,
    }
    if "factors" in old:
        record["factors"] = {
            "matrices": write_factors(old["factors"]),
            "total": old["total"],
            "terms": old["terms"],
        }
    else:
        record["cells"] = {
            "included": np.asarray(old["expected"]) > 0,
            "expected": old["expected"],
            "parameters": old["parameters"],
        }
    return record


def compile_stored(
    model: Model, table: CodedTable, included: Array | None
) -> Specification:
    """Lay a stored model over its table. No other place compiles a stored fit.

    Parameters
    ----------
    model : Model
    table : CodedTable
    included : ndarray of bool in the table's shape, or None
        The cells in the model; None for a fit that holds factor matrices.
    """
    with quietly():  # the user was warned of the labels when the model was fitted
        if included is None:
            return compile_large(model, table)
        return compile_model(model, table, included=included)


def read_loglinear(record: Record, table: CodedTable) -> LogLinearFit:
    """Return the fit of a record of format 3."""
    cells, factors = record["cells"], record["factors"]
    included = None if cells is None else cells["included"]
    common: Record = {
        "spec": compile_stored(_read_model(record["model"]), table, included),
        "values": dict(record["values"]),
        "n_cells": record["n_cells"],
        "n_parameters": record["n_parameters"],
        "objectives": record["objectives"],
        "hits": record["hits"],
        "n_iter": record["n_iter"],
        "converged": record["converged"],
        "notes": tuple(record["notes"]),
    }
    settings = _read_settings(record["settings"])
    if cells is not None:
        whole = NewtonSolution(
            **common, parameters=dict(cells["parameters"]), expected=cells["expected"]
        )
        return LogLinearFit(whole, settings)
    factored = FactorSolution(
        **common,
        factors=read_factors(factors["matrices"]),
        total=factors["total"],
        terms=tuple(factors["terms"]),
    )
    return LogLinearFit(factored, settings)
