"""The deviance table."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from skthreeway._common import warn
from skthreeway.association.interface import LogLinearEstimator, nesting_of, same_cells


def compare_models(models: Any) -> pd.DataFrame:
    """Tabulate log-linear models of one table, and test the nested ones.

    Each model is tested against the nearest simpler one in the list that it
    contains. It contains a model if it can fit that model's expected counts exactly.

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
    rows = []
    for name, model in named.items():
        row = {
            "deviance": model.deviance_,
            "df": model.df_resid_,
            "pvalue": model.pvalue_,
            "aic": model.aic_,
            "bic": model.bic_,
            "dissimilarity": model.dissimilarity_,
            "converged": model.converged_,
            "against": None,
            **dict.fromkeys(["lr_statistic", "lr_df", "lr_pvalue"], np.nan),
            "lr_regular": None,
        }
        simpler = [n for n, other in named.items() if other.df_resid_ > model.df_resid_]
        for other_name in sorted(simpler, key=lambda n: named[n].df_resid_):
            other = named[other_name]
            nested, regular = nesting_of(other, model)
            if nested:
                gain, df = (
                    other.deviance_ - model.deviance_,
                    other.df_resid_ - model.df_resid_,
                )
                if gain < -1e-6 * (1 + model.deviance_):
                    warn(
                        f"{name!r} contains {other_name!r} but fits worse, so it is "
                        "at a local maximum. Refit it with a higher n_init."
                    )
                row.update(
                    against=other_name,
                    lr_statistic=gain,
                    lr_df=df,
                    lr_pvalue=chdtrc(df, max(gain, 0)),
                    lr_regular=regular,
                )
                break
        rows.append(row)
    return pd.DataFrame(
        rows, index=pd.Index(list(named), name="model", tupleize_cols=False)
    )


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
                "deviances do not compare. Use the same data, order of variables and "
                "exclude= for all; diagonal='by_layer' fits a diagonal exactly."
            )
    return named
