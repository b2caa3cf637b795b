"""The deviance table."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from skthreeway._common import warn
from skthreeway.association.interface import (
    LogLinearEstimator,
    common_df,
    design_test_of,
    nesting_of,
    same_cells,
)
from skthreeway.stats import DesignTest


def compare_models(models: Any) -> pd.DataFrame:
    """Tabulate log-linear models of one table, and test the nested ones.

    Each model is tested against the nearest simpler one in the list that it
    contains. It contains a model if it can fit that model's expected counts exactly.

    All df count the cells that any of the models fills. So where a margin is empty a
    model's ``df``, ``pvalue``, ``aic`` and ``bic`` can differ from its own attributes.

    Parameters
    ----------
    models : list or dict of LogTrilinearAssociation or LogMultiplicativeModel
        Fitted models. A dict's keys name them.

    Returns
    -------
    DataFrame
        A row per model: ``deviance``, ``df``, ``pvalue``, ``aic``, ``bic``,
        ``dissimilarity`` and ``converged``; and its test, ``against``,
        ``lr_statistic``, ``lr_df``, ``lr_pvalue`` and ``lr_regular``. The last is
        False where a rank is raised: the new scores are not identified under the
        simpler model, and ``lr_pvalue`` is too small. Penalised fits are not tested.
        With a design both p-values are Rao and Scott's, beside ``design_effect``,
        ``F``, ``ndf`` and ``ddf``; and ``bic``, which cannot honour it, is NaN.

    Examples
    --------
    >>> from skthreeway import LogTrilinearAssociation
    >>> from skthreeway.datasets import load_education
    >>> from skthreeway.inference import compare_models
    >>> X = load_education()
    >>> table = compare_models({
    ...     "constant": LogTrilinearAssociation(S=0).fit(X),
    ...     "unidiff": LogTrilinearAssociation(model="unidiff", layer="sex").fit(X),
    ... })
    >>> table.loc["unidiff", "against"], float(table.loc["unidiff", "lr_df"])
    ('constant', 1.0)
    """
    named = _named(models)
    counts, total = common_df(list(named.values()))
    df = dict(zip(named, counts, strict=True))
    rows = [
        _fit_row(model, df[name], total) | _test_row(name, named, df)
        for name, model in named.items()
    ]
    return pd.DataFrame(
        rows, index=pd.Index(list(named), name="model", tupleize_cols=False)
    )


def _fit_row(model: LogLinearEstimator, df: int, total: float) -> dict[str, Any]:
    deviance = model.deviance_
    if model.table_.design is None:
        tests = {
            "pvalue": float(chdtrc(df, deviance)) if df > 0 else 1.0,
            "aic": deviance - 2 * df,
            "bic": deviance - df * float(np.log(total)),
        }
    else:
        tests = {**model.design_test_, "pvalue": model.pvalue_, "aic": model.aic_}
        tests["bic"] = np.nan
    fit = {"dissimilarity": model.dissimilarity_, "converged": model.converged_}
    return {"deviance": deviance, "df": df, **tests, **fit}


def _test_row(
    name: Any, named: dict[Any, LogLinearEstimator], df: dict[Any, int]
) -> dict[str, Any]:
    """Test a model against the nearest simpler one that it contains."""
    model = named[name]
    tests = ["pvalue"] if model.table_.design is None else DesignTest._fields
    row: dict[str, Any] = {
        "against": None,
        **{f"lr_{column}": np.nan for column in ("statistic", "df", *tests)},
        "lr_regular": None,
    }
    for simpler in sorted((n for n in named if df[n] > df[name]), key=df.__getitem__):
        nested, regular = nesting_of(named[simpler], model)
        if not nested:
            continue
        gain, added = named[simpler].deviance_ - model.deviance_, df[simpler] - df[name]
        if gain < -1e-6 * (1 + model.deviance_):
            warn(
                f"{name!r} contains {simpler!r} but fits worse, so it is at a local "
                "maximum. Refit it with a higher n_init."
            )
        row.update(against=simpler, lr_statistic=gain, lr_df=added, lr_regular=regular)
        if model.table_.design is None:
            return row | {"lr_pvalue": chdtrc(added, max(gain, 0))}
        test = design_test_of(named[simpler], model, added)
        return row | {f"lr_{column}": x for column, x in test._asdict().items()}
    return row


def _named(models: Any) -> dict[Any, LogLinearEstimator]:
    if isinstance(models, Mapping):
        named = dict(models)
    else:
        named = dict(enumerate(models)) if isinstance(models, list | tuple) else {}
    if not named or not all(isinstance(m, LogLinearEstimator) for m in named.values()):
        raise TypeError(
            "models must be a list or dict of fitted LogTrilinearAssociation or "
            "LogMultiplicativeModel."
        )
    first = next(iter(named.values()))
    for name, model in named.items():
        if not same_cells(first, model):
            raise ValueError(
                f"The model {name!r} is fitted to other cells than the first, so their "
                "deviances do not compare. Use the same data, design, order of "
                "variables and exclude= for all; diagonal='by_layer' fits a diagonal "
                "exactly."
            )
    return named
