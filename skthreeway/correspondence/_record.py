"""What is stored of a correspondence analysis.

Format 3 is this record. Arrays are in the order of the table's codes, and
``CorrespondenceFit`` gives their shapes::

    options             {model, orthogonal, ordered, ranks, response, alpha, scaling,
                        rotation}; variables are given by their positions
    solver              {n_init, max_iter, tol, backend, random_state}
    factors, core       a list of matrices, and an array
    inertia             {total, explained, plain, fitted_terms, data_products}
    core_consistency    None but for PARAFAC
    core_weight         None without a rotation
    n_iter, converged
    notes, rank_notes   lists of sentences
    resampled_pvalues   None, or five numbers
    design_tests        None, or a list of {design_effect, F, ndf, ddf, pvalue}

Formats 1 and 2 are one flat dict, without the solver's options.
"""

from skthreeway._portable import Record
from skthreeway.correspondence._fit import CorrespondenceFit
from skthreeway.correspondence._models import CorrespondenceModel
from skthreeway.correspondence._options import (
    CorrespondenceOptions,
    DecompositionOptions,
)
from skthreeway.stats import read_tests, write_tests
from skthreeway.table.interface import CodedTable

# Format 2 keeps all notes in one list. These words tell those about the ranks.
_RANK_NOTE = "adds nothing to a Tucker3 model"


def write_fit(fit: CorrespondenceFit) -> Record:
    """Return the record of a fit, less its table."""
    options, resampled = fit.options, None
    if fit.resampled_pvalues is not None:
        resampled = list(fit.resampled_pvalues)
    return {
        "options": {
            "model": options.model.name,
            "orthogonal": list(options.model.orthogonal),
            "ordered": list(options.model.ordered),
            "ranks": list(options.ranks),
            "response": options.response,
            "alpha": options.alpha,
            "scaling": options.scaling,
            "rotation": options.rotation,
        },
        "solver": _write_solver(options.solver),
        "factors": list(fit.factors),
        "core": fit.core,
        "inertia": {
            "total": fit.total_inertia,
            "explained": fit.explained_inertia,
            "plain": fit.plain_inertia,
            "fitted_terms": fit.fitted_inertias,
            "data_products": fit.data_products,
        },
        "core_consistency": fit.core_consistency,
        "core_weight": fit.core_weight,
        "n_iter": fit.n_iter,
        "converged": fit.converged,
        "notes": list(fit.notes),
        "rank_notes": list(fit.rank_notes),
        "resampled_pvalues": resampled,
        "design_tests": write_tests(fit.stored_tests),
    }


def read_fit(
    record: Record, table: CodedTable, version: int, solver: DecompositionOptions
) -> CorrespondenceFit:
    """Return the fit that a record of any format holds.

    ``solver`` has the estimator's options, which stand in where a format has none.
    """
    if version == 1:
        record = _from_format_1(record)
    if version <= 2:
        record = _from_format_2(record, solver)
    inertia, resampled = record["inertia"], None
    if record["resampled_pvalues"] is not None:
        resampled = tuple(record["resampled_pvalues"])
    return CorrespondenceFit(
        table=table,
        options=_read_options(record["options"], record["solver"]),
        factors=tuple(record["factors"]),
        core=record["core"],
        total_inertia=inertia["total"],
        explained_inertia=inertia["explained"],
        plain_inertia=inertia["plain"],
        fitted_inertias=inertia["fitted_terms"],
        data_products=inertia["data_products"],
        core_consistency=record["core_consistency"],
        n_iter=record["n_iter"],
        converged=record["converged"],
        notes=tuple(record["notes"]),
        rank_notes=tuple(record["rank_notes"]),
        core_weight=record["core_weight"],
        resampled_pvalues=resampled,
        stored_tests=read_tests(record["design_tests"]),
    )


def _write_solver(solver: DecompositionOptions) -> Record:
    return {
        "n_init": solver.n_init,
        "max_iter": solver.max_iter,
        "tol": solver.tol,
        "backend": solver.backend,
        "random_state": solver.random_state,
    }


def _read_options(options: Record, solver: Record) -> CorrespondenceOptions:
    return CorrespondenceOptions(
        model=CorrespondenceModel(
            options["model"], tuple(options["orthogonal"]), tuple(options["ordered"])
        ),
        ranks=tuple(options["ranks"]),
        response=options["response"],
        alpha=options["alpha"],
        scaling=options["scaling"],
        rotation=options["rotation"],
        solver=DecompositionOptions(
            n_init=solver["n_init"],
            max_iter=solver["max_iter"],
            tol=solver["tol"],
            backend=solver["backend"],
            random_state=solver["random_state"],
        ),
    )


def _from_format_1(old: Record) -> Record:
    """Convert to format 2. Format 1 has no pseudo-counts."""
    return {
        "alpha": 0.0,
        "explained": old["fitted"].sum(),
        "plain_inertia": old["inertia"],
        **old,
    }


def _from_format_2(old: Record, solver: DecompositionOptions) -> Record:
    """Convert to format 3."""
    total = float(old["inertia"])
    return {
        "options": {
            "model": old["model"],
            "orthogonal": old["orthogonal"],
            "ordered": old["ordered"],
            "ranks": old["ranks"],
            "response": old["response"],
            "alpha": old["alpha"],
            "scaling": old["scaling"],
            "rotation": old.get("rotation"),
        },
        "solver": _write_solver(solver),
        "factors": old["factors"],
        "core": old["core"],
        "inertia": {
            "total": total,
            "explained": min(float(old["explained"]), total),
            "plain": float(old["plain_inertia"]),
            "fitted_terms": old["fitted"],
            "data_products": old["shared"],
        },
        "core_consistency": old["consistency"],
        "core_weight": old.get("core_weight"),
        "n_iter": int(old["n_iter"]),
        "converged": bool(old["converged"]),
        "notes": [note for note in old["notes"] if _RANK_NOTE not in note],
        "rank_notes": [note for note in old["notes"] if _RANK_NOTE in note],
        "resampled_pvalues": old["resampled"],
        "design_tests": write_tests(old.get("design_tests")),
    }
