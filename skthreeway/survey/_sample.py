"""What a table keeps of its survey."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from skthreeway._common import Array, divide
from skthreeway.survey._clusters import Clusters
from skthreeway.survey._design import SurveyDesign
from skthreeway.survey._replicates import Replicates, replicate_deviations
from skthreeway.survey._variance import Totals


def cluster_totals(
    cluster: Array, cell: Array, mass: Array, shape: tuple[int, int]
) -> sparse.csr_array:
    """Add the rows' mass up by cluster and cell."""
    if shape[0] * shape[1] <= 4 * len(mass):
        sums = np.bincount(cluster * shape[1] + cell, mass, shape[0] * shape[1])
        return sparse.csr_array(sums.reshape(shape))
    return sparse.csr_array((mass, (cluster, cell)), shape=shape)


@dataclass
class Sample:
    """A table's shares by cluster and by replicate."""

    design: SurveyDesign
    df: int
    #: Shape (clusters, cells), summing to 1. Beside replicates, None unless named.
    clusters: Any = None
    #: Each cluster's stratum; and per stratum, ``1 - n_h / N_h``.
    stratum: Any = None
    unsampled: Any = None
    #: What ``lonely="average"`` multiplies every variance by.
    inflation: float = 1.0
    #: Shape (replicates, cells), each row summing to 1; and their scales.
    replicates: Any = None
    scales: Any = None

    @classmethod
    def of_clusters(
        cls, design: SurveyDesign, found: Clusters, totals: sparse.csr_array
    ) -> "Sample":
        """Apply the rules for empty and lonely clusters, as R's survey has them."""
        filled = np.diff(totals.indptr) > 0
        used = np.bincount(found.stratum, filled) > 0
        lonely = used & (found.drawn == 1) & (found.fraction < 1)
        if lonely.any() and design.lonely == "error" and not design.replicate_weights:
            raise ValueError(
                f"{found.name(lonely)} has only one cluster, which shows no variance. "
                "Merge it with a like stratum, or choose lonely='adjust', 'certainty' "
                "or 'average'. To analyse part of a sample, keep all rows and name a "
                "domain=."
            )
        sample = cls(
            design,
            int(filled.sum() - used.sum()),
            totals / totals.sum(),
            found.stratum,
            1 - found.fraction,
        )
        if design.lonely == "average":
            sample.inflation = float(divide(used.sum(), (used & ~lonely).sum()))
        return sample

    def with_replicates(self, found: Replicates, cell: Array, number: Any) -> "Sample":
        """Take the variance from replicates. ``cell`` is -1 for a row left out."""
        used = found.scales > 0
        totals = found.cell_totals(cell, number, cell.max() + 1)[used]
        if not totals.sum(axis=1).all():
            raise ValueError(
                "A replicate gives every analysed row the weight 0: they lie in too "
                "few clusters to show a variance. Widen the domain."
            )
        return replace(
            self,
            df=found.df(np.flatnonzero(cell >= 0)),
            replicates=sparse.csr_array(totals / totals.sum(axis=1, keepdims=True)),
            scales=found.scales[used],
        )

    def regrouped(self, cell: Array) -> "Sample":
        """Return the sample of a table in which each of these cells has become one."""
        adder = sparse.csr_array((np.ones(len(cell)), (np.arange(len(cell)), cell)))
        parts = {name: getattr(self, name) for name in ("clusters", "replicates")}
        moved: dict[str, Any] = {
            n: x @ adder for n, x in parts.items() if x is not None
        }
        return replace(self, **moved)

    @property
    def drawn(self) -> Array:
        """The number of clusters in each cluster's stratum."""
        return np.asarray(np.bincount(self.stratum)[self.stratum])

    @property
    def lonely(self) -> Array:
        """The clusters that are measured from the mean of all."""
        return np.asarray((self.drawn == 1) & (self.design.lonely == "adjust"))

    def totals(self, shares: Array) -> Totals:
        """Return the covariance of the table's shares."""
        if self.replicates is not None:
            stratum = np.full(len(self.scales), -1 if self.design.mse else 0)
            return Totals(self.replicates, shares, self.scales, stratum)
        drawn, lonely = self.drawn, self.lonely
        factor = np.where(lonely, 1, divide(drawn, drawn - 1))
        factor *= self.unsampled[self.stratum] * self.inflation
        return Totals(self.clusters, shares, factor, np.where(lonely, -1, self.stratum))

    def replicate_deviations(
        self, values: Array, estimate: Array, good: Array
    ) -> Array:
        """Scale the ``good`` replicates' results into a root of their covariance."""
        mse = self.design.mse
        return replicate_deviations(values, estimate, self.scales, good, mse=mse)

    def describe(self) -> str:
        """Say in a line where the variance comes from."""
        if self.replicates is not None:
            kind = self.design.replicate_type or "scaled"
            return f"{len(self.scales):,} {kind} replicates, {self.df:,} df"
        units = "respondents" if self.design.clusters is None else "clusters"
        strata = ""
        if len(self.unsampled) > 1:
            strata = f" in {len(self.unsampled):,} strata"
        return f"{len(self.stratum):,} {units}{strata}, {self.df:,} df"

    def to_record(self) -> dict[str, Any]:
        """Return the sample's part of a table's record."""
        return {
            "design": self.design,
            "df": self.df,
            "clusters": _write_sparse(self.clusters),
            "stratum": self.stratum,
            "unsampled": self.unsampled,
            "inflation": self.inflation,
            "replicates": _write_sparse(self.replicates),
            "scales": self.scales,
        }

    @classmethod
    def from_record(cls, record: dict[str, Any], n_cells: int) -> "Sample":
        """Undo ``to_record``, for a table of so many non-empty cells."""
        return cls(
            design=record["design"],
            df=record["df"],
            clusters=_read_sparse(record["clusters"], n_cells),
            stratum=record["stratum"],
            unsampled=record["unsampled"],
            inflation=record["inflation"],
            replicates=_read_sparse(record["replicates"], n_cells),
            scales=record["scales"],
        )


def _write_sparse(matrix: sparse.csr_array | None) -> tuple[Array, Array, Array] | None:
    """Return compressed sparse rows: values, their columns, and each row's start."""
    if matrix is None:
        return None
    return matrix.data, matrix.indices, matrix.indptr


def _read_sparse(
    stored: tuple[Array, Array, Array] | None, n_columns: int
) -> sparse.csr_array | None:
    if stored is None:
        return None
    n_rows = len(stored[2]) - 1
    return sparse.csr_array(stored, shape=(n_rows, n_columns))
