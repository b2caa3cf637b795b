"""The description of a survey's design."""

import re
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any

import numpy as np

from skthreeway._common import (
    PICKLE_FORMAT,
    check_choice,
    check_pickle_format,
    is_integer,
    is_number,
    listing,
)
from skthreeway._portable import Record, decode, encode

#: The arguments that name one column each, or one for each stage.
ROLES = ("weights", "strata", "clusters", "fpc", "domain")
_BY_STAGE = ("clusters", "fpc")
_TYPES = ("jk1", "jk2", "jkn", "brr", "fay", "sdr", "bootstrap")


@dataclass(frozen=True, repr=False)
class SurveyDesign:
    """The columns of X that say how a sample was drawn.

    Give it as ``design=`` to :func:`as_table` or an estimator. The counts are then
    the weighted shares times the number of respondents, each p-value is Rao and
    Scott's second-order F test, and standard errors and intervals follow the design.

    Parameters
    ----------
    weights : str or int, default=None
        The sampling weights, which may be missing outside the domain. None derives
        them from ``fpc``, and without that weighs all alike.
    strata : str or int, default=None
        The strata. None is one stratum.
    clusters : str or int, or a list of them, default=None
        The clusters of the first stage, or of each stage. Their labels may restart in
        each stratum and earlier cluster. None makes each respondent a cluster. Later
        stages add to the variance only beside ``fpc``.
    fpc : str or int, or a list of them, default=None
        The number of clusters in each stratum's population; for a later stage, in
        each cluster of the stage before. A column with no value above 1 holds the
        fractions that were drawn. A stage without one is drawn with replacement.
    domain : str or int, default=None
        A boolean column that marks the rows to analyse. The others, like rows with a
        missing label, still count for the variance: do not drop them first.
    replicate_weights : list of str or int, or str, default=None
        The columns of replicate weights, or a regular expression that matches their
        whole names. They are full weights, not factors, and give the variance in place
        of the strata and clusters. They may be negative.
    replicate_type : {"jk1", "jk2", "jkn", "brr", "fay", "sdr", "bootstrap"}, \
default=None
        How the replicates were made, which sets their scale. "jk2" is the paired
        jackknife, and "sdr" successive differences. The scale is checked against the
        weights.
    lonely : {"error", "adjust", "certainty", "average"}, default="error"
        For a stratum with one cluster: raise, measure that cluster from the mean of
        all, give it no variance, or give it the mean variance of the other strata.
    rho : float, default=None
        Fay's factor. None reads it from the replicates.
    replicate_scale : float or sequence of float, default=None
        The factor on each replicate's squared deviation, in place of the type's.
    mse : bool, default=False
        Whether replicates deviate from the full sample's estimate, and not from their
        own mean.

    Examples
    --------
    >>> from skthreeway import SurveyDesign, as_table
    >>> from skthreeway.datasets import make_survey
    >>> design = SurveyDesign(weights="weight", strata="stratum", clusters="cluster")
    >>> as_table(make_survey(random_state=0), design=design).design_df
    40
    """

    weights: Any = None
    strata: Any = None
    clusters: Any = None
    fpc: Any = None
    domain: Any = None
    replicate_weights: Any = None
    replicate_type: str | None = None
    lonely: str = "error"
    _: KW_ONLY
    rho: float | None = None
    replicate_scale: Any = None
    mse: bool = False

    def __post_init__(self) -> None:
        for role in ROLES:
            self._check_role(role)
        if len(_names(self.fpc)) > max(len(_names(self.clusters)), 1):
            raise ValueError(
                f"fpc={self.fpc!r} has more stages than clusters={self.clusters!r}. "
                "Name each stage's clusters; those of the last may be a column that "
                "numbers the respondents."
            )
        check_choice("lonely", self.lonely, ("error", "adjust", "certainty", "average"))
        check_choice("mse", self.mse, (True, False))
        for name in ("replicate_weights", "replicate_scale"):
            value = getattr(self, name)
            if np.ndim(value) == 1 or isinstance(value, range):
                object.__setattr__(
                    self, name, tuple(np.asarray(value, object).tolist())
                )
        if self.replicate_weights is not None:
            self._check_replicates()
        elif idle := self._given("replicate_type", "rho", "replicate_scale", "mse"):
            raise ValueError(
                f"{idle[0]} needs replicate_weights. To make replicates from strata "
                "and clusters, use skthreeway.inference.jackknife or bootstrap."
            )

    def _check_role(self, role: str) -> None:
        """Check that an argument names columns, and hold several as a tuple."""
        value = getattr(self, role)
        if value is None or _is_name(value):
            return
        by_stage = role in _BY_STAGE
        listed = isinstance(value, list | tuple) and all(map(_is_name, value))
        if by_stage and listed and 0 < len(value) == len(set(value)):
            object.__setattr__(self, role, tuple(value) if len(value) > 1 else value[0])
            return
        several = ", or a different one for each stage" if by_stage else ""
        raise TypeError(
            f"{role} must name one column of X{several}; got a "
            f"{type(value).__name__}. Put the values in X, as with X.assign()."
        )

    def _check_replicates(self) -> None:
        names = self.replicate_weights
        listed = isinstance(names, tuple) and all(map(_is_name, names))
        if not (isinstance(names, str) or (listed and len(set(names)) == len(names))):
            raise TypeError(
                "replicate_weights must list different columns of X, or be a regular "
                "expression for their names. Put the weights in X."
            )
        if self.replicate_type is None and self.replicate_scale is None:
            raise ValueError(
                f"replicate_weights need a replicate_type, one of {listing(_TYPES)}, "
                "or a replicate_scale. The survey's documentation gives it."
            )
        check_choice("replicate_type", self.replicate_type, (None, *_TYPES))
        if self.rho is not None and not (
            self.replicate_type == "fay" and is_number(self.rho) and 0 <= self.rho < 1
        ):
            raise ValueError(
                "rho must be at least 0 and below 1, and needs replicate_type='fay'; "
                f"got {self.rho!r}."
            )
        if idle := self._given("fpc", "lonely"):
            raise ValueError(
                f"{idle[0]} has no effect beside replicate_weights, which give the "
                "variance. Leave it out; replicate_scale can hold a finite-population "
                "correction."
            )

    def _given(self, *names: str) -> list[str]:
        """List those of some arguments that are not at their default."""
        defaults = {field.name: field.default for field in fields(self)}
        return [name for name in names if getattr(self, name) != defaults[name]]

    def __getstate__(self) -> Record:
        arguments = {field.name: getattr(self, field.name) for field in fields(self)}
        return {"format": PICKLE_FORMAT, "arguments": encode(arguments)}

    def __setstate__(self, state: Record) -> None:
        if "format" in state:
            check_pickle_format(state["format"])
            arguments = decode(state["arguments"])
        else:  # format 2 was the arguments alone
            arguments = state
        for name, value in arguments.items():
            object.__setattr__(self, name, value)

    def __repr__(self) -> str:
        given = self._given(*(field.name for field in fields(self)))
        return f"SurveyDesign({', '.join(f'{n}={getattr(self, n)!r}' for n in given)})"


def _is_name(value: Any) -> bool:
    return isinstance(value, str) or is_integer(value)


def _names(value: Any) -> list[Any]:
    """List the columns that a checked argument names."""
    if value is None:
        return []
    return list(value) if isinstance(value, tuple) else [value]


def check_design(design: Any) -> None:
    """Raise unless this is a design, or None."""
    if not isinstance(design, SurveyDesign | None):
        raise TypeError(
            "design must be a SurveyDesign, as in SurveyDesign(weights='w', "
            f"strata='s', clusters='c'); got {design!r}."
        )


def design_columns(design: SurveyDesign, names: list[Any]) -> dict[str, list[Any]]:
    """Return the columns that each role names, with a pattern matched against names."""
    found = {role: _names(getattr(design, role)) for role in ROLES}
    found = {role: columns for role, columns in found.items() if columns}
    taken = [name for columns in found.values() for name in columns]
    replicates = design.replicate_weights
    if isinstance(replicates, str):
        replicates = [
            name
            for name in names
            if re.fullmatch(replicates, str(name)) and name not in taken
        ]
    if replicates is not None:
        if len(replicates) < 2:
            raise ValueError(
                f"replicate_weights={design.replicate_weights!r} gives "
                f"{len(replicates)} of the columns {listing(names, 20)}. List at least "
                "two, or match their whole names, as in 'repwt[0-9]+'."
            )
        found["replicate_weights"] = list(replicates)
    return found
