"""What the bootstrap and the jackknife return."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.utils import Bunch

from skthreeway._common import (
    PICKLE_FORMAT,
    Array,
    check_choice,
    check_pickle_format,
    is_number,
)
from skthreeway._portable import Record, decode, encode
from skthreeway.base.interface import fit_of
from skthreeway.stats import critical_value


class ResamplingResult:
    """Estimates with their standard errors, intervals and covariances.

    Results come by name, each as a Series: ``coordinates``, indexed by variable,
    category and dimension; ``inertia``, or for a log-trilinear model
    ``association`` (the lambdas); and ``layer_effects`` where the model has them.
    A ``LogMultiplicativeModel`` also has its ``coefficients``.

    Attributes
    ----------
    method : {"bootstrap", "replicate_weights", "jackknife"}
        How the resamples were made.
    estimator : estimator
        The fit to all the data.
    estimate, standard_error : Bunch of Series
        Its results, and their standard errors.
    replicates : Bunch of DataFrame
        The results of the resamples that did not fail, one per row.
    n_resamples, n_failed : int
        How many resamples were fitted, and how many of those failed: they lost a
        category or reached no optimum, and are left out.

    Examples
    --------
    >>> from skthreeway import LogTrilinearAssociation
    >>> from skthreeway.datasets import load_education
    >>> from skthreeway.inference import jackknife
    >>> model = LogTrilinearAssociation(shared=("intelligence", "education"))
    >>> result = jackknife(model, load_education())
    >>> result.confidence_interval(0.95).layer_effects.round(2).to_numpy().tolist()
    [[0.36, 0.42], [0.43, 0.49]]
    """

    def __init__(
        self,
        method: str,
        estimator: Any,
        estimate: dict[str, pd.Series],
        values: Array,
        deviations: Array,
        n_resamples: int,
    ) -> None:
        self.method, self.estimator = method, estimator
        self.estimate = Bunch(**estimate)
        self.n_resamples, self.n_failed = n_resamples, n_resamples - len(values)
        self._values = values
        #: Scaled so that their cross-products are the covariances.
        self._deviations = deviations

    def _columns(self, name: str) -> slice:
        check_choice("result", name, list(self.estimate))
        names = list(self.estimate)
        start = sum(len(self.estimate[other]) for other in names[: names.index(name)])
        return slice(start, start + len(self.estimate[name]))

    @property
    def standard_error(self) -> Bunch:
        """The standard errors."""
        errors = np.linalg.norm(self._deviations, axis=0)
        return Bunch(
            **{
                name: pd.Series(
                    errors[self._columns(name)], x.index, name="standard_error"
                )
                for name, x in self.estimate.items()
            }
        )

    @property
    def replicates(self) -> Bunch:
        """The resamples' results."""
        return Bunch(
            **{
                name: pd.DataFrame(
                    self._values[:, self._columns(name)], columns=x.index
                )
                for name, x in self.estimate.items()
            }
        )

    def confidence_interval(self, level: float = 0.95, method: str = "normal") -> Bunch:
        """Return an interval for every result.

        Parameters
        ----------
        level : float, default=0.95
            The confidence level.
        method : {"normal", "percentile"}, default="normal"
            The estimate plus and minus a multiple of its standard error, from t on the
            df of a design; or, for the plain bootstrap, quantiles of the resamples.

        Returns
        -------
        Bunch of DataFrame
            With the columns ``lower`` and ``upper``.
        """
        if not is_number(level) or not 0 < level < 1:
            raise ValueError(
                f"level must be between 0 and 1, as in 0.95; got {level!r}."
            )
        check_choice("method", method, ("normal", "percentile"))
        if method == "percentile" and self.method != "bootstrap":
            raise ValueError(
                f"The resamples of the {self.method} do not spread as the estimate "
                "does, so their percentiles are no interval. Use method='normal'."
            )
        tails, result = np.array([1 - level, 1 + level]) / 2, Bunch()
        half = critical_value(level, self.estimator.table_.design_df)
        if self.estimator.table_.design is not None:  # widened as t widens z
            tails = stats.norm.cdf([-half, half])
        for name, errors in self.standard_error.items():
            if method == "normal":
                centre = self.estimate[name].to_numpy()[:, None]
                bounds = centre + np.outer(errors, [-half, half])
            else:
                bounds = np.quantile(
                    self._values[:, self._columns(name)], tails, axis=0
                ).T
                bounds = self._widened(bounds, name)
            result[name] = pd.DataFrame(bounds, errors.index, ["lower", "upper"])
        return result

    def _widened(self, bounds: Array, name: str) -> Array:
        """Stretch percentiles by the variance of a design's lonely clusters."""
        sample = fit_of(self.estimator).table.sample
        if sample is None:
            return bounds
        centre = self.estimate[name].to_numpy()[:, None]
        return np.asarray(centre + (bounds - centre) * sample.inflation**0.5)

    def covariance(self, result: str = "coordinates") -> pd.DataFrame:
        """Return the covariance matrix of one result.

        Parameters
        ----------
        result : str, default="coordinates"
            A key of ``estimate``.

        Returns
        -------
        DataFrame
            With that result's index on both axes.
        """
        deviations = self._deviations[:, self._columns(result)]
        size = deviations.shape[1] ** 2
        fit_of(self.estimator).table.check_size(
            size, "The covariance", "Use category_covariance"
        )
        index = self.estimate[result].index
        return pd.DataFrame(deviations.T @ deviations, index, index)

    def category_covariance(self, variable: Any) -> Array:
        """Return the covariance of each category's coordinates, as for an ellipse.

        Parameters
        ----------
        variable : str or int
            The variable.

        Returns
        -------
        ndarray of shape (n_categories, n_dimensions, n_dimensions)
            In the order of the rows and columns of ``coordinates_[variable]``.
        """
        mode = fit_of(self.estimator).table.mode(variable, "variable")
        shapes = [frame.shape for frame in self.estimator.coordinates_.values()]
        start, (rows, columns) = sum(a * b for a, b in shapes[:mode]), shapes[mode]
        block = self._deviations[:, start : start + rows * columns]
        block = block.reshape(len(block), rows, columns)
        return np.asarray(np.einsum("rcd,rce->cde", block, block))

    def __getstate__(self) -> Record:
        """Return the record. ``attributes`` are those that a user has added."""
        attributes = dict(vars(self))
        del attributes["n_failed"]
        record = {
            "format": PICKLE_FORMAT,
            "method": attributes.pop("method"),
            "estimator": attributes.pop("estimator"),
            "estimate": dict(attributes.pop("estimate")),
            "values": attributes.pop("_values"),
            "deviations": attributes.pop("_deviations"),
            "n_resamples": attributes.pop("n_resamples"),
            "attributes": attributes,
        }
        return dict(encode(record))

    def __setstate__(self, state: Record) -> None:
        if "_deviations" in state:
            record = _upgrade_record(state)
        else:
            check_pickle_format(state["format"])
            record = decode(state)
        ResamplingResult.__init__(
            self,
            method=record["method"],
            estimator=record["estimator"],
            estimate=record["estimate"],
            values=record["values"],
            deviations=record["deviations"],
            n_resamples=record["n_resamples"],
        )
        vars(self).update(record["attributes"])

    def __repr__(self) -> str:
        return (
            f"ResamplingResult({self.method}, {self.n_resamples} resamples, "
            f"{self.n_failed} failed; results: {', '.join(self.estimate)})"
        )


def _upgrade_record(state: dict[str, Any]) -> Record:
    """Turn the instance's ``__dict__``, which formats 1 and 2 held, into a record."""
    attributes = dict(state)
    del attributes["n_failed"]
    return {
        "method": attributes.pop("method"),
        "estimator": attributes.pop("estimator"),
        "estimate": attributes.pop("estimate"),
        "values": attributes.pop("_values"),
        "deviations": attributes.pop("_deviations"),
        "n_resamples": attributes.pop("n_resamples"),
        "attributes": attributes,
    }
