"""Resampling by a survey's own replicate weights."""

from typing import Any

import numpy as np
from scipy import sparse

from skthreeway._common import Array
from skthreeway.inference._plan import Plan, Spread
from skthreeway.survey.interface import (
    read_replicate_array,
    replicate_deviations,
    without_negative_cells,
)
from skthreeway.table.interface import CodedTable, Units, cell_of_row


class ReplicateWeights(Plan):
    """Refits the table of each replicate, and draws nothing.

    The covariance is ``sum_r scale_r (t_r - centre) (t_r - centre)'``, for balanced
    repeated replication, Fay's method, a jackknife and a bootstrap alike (Rust and
    Rao 1996, "Variance estimation for complex surveys using replication techniques").

    Parameters
    ----------
    tables : sparse array of shape (n_replicates, n_cells)
        Each replicate's counts. If any is negative, all are moved towards ``counts``.
    counts : ndarray of shape (n_cells,)
        The full sample's counts.
    scales : ndarray of shape (n_replicates,)
        The factor on each replicate's squared deviation.
    mse : bool
        Whether the centre is the full sample's estimate, and not the replicates' mean.
    """

    method = "replicate_weights"

    def __init__(
        self, tables: sparse.csr_array, counts: Array, scales: Array, *, mse: bool
    ) -> None:
        self.tables, step = without_negative_cells(tables, counts)
        self.scales = scales / step**2
        self.mse = mse

    @classmethod
    def of_design(cls, table: CodedTable) -> "ReplicateWeights":
        """Take the replicates of a table's design, each scaled to its total count."""
        sample = table.sample
        assert sample is not None
        tables = table.total * sample.replicates
        return cls(tables, table.counts, sample.scales, mse=sample.design.mse)

    @classmethod
    def of_array(cls, units: Units, array: Any, scale: Any) -> "ReplicateWeights":
        """Take the ``replicate_weights`` and ``replicate_scale`` of ``bootstrap``."""
        rows, table = units.rows, units.table
        if table.sample is not None:
            raise ValueError(
                "With a design, name the columns of replicate_weights in SurveyDesign."
            )
        if rows is None or rows.merged is not None or rows.kind == "table":
            raise ValueError(
                "replicate_weights need X in memory, with a row per respondent."
            )

        # A replicate stands in for sample_weight or, without it, for the count column.
        # Whatever else multiplies a row multiplies it in the replicates too.
        multiplier = np.full(len(rows), table.scale or 1.0)
        if rows.weights is None:
            full_weights = rows.mass()
        else:
            full_weights = rows.weights
            if rows.counts is not None:
                multiplier *= rows.counts

        cell = cell_of_row(rows, table)
        replicates = read_replicate_array(array, scale, full_weights, kept=cell >= 0)
        tables = replicates.cell_totals(cell, multiplier, len(table.counts))
        return cls(sparse.csr_array(tables), table.counts, replicates.scales, mse=True)

    @property
    def n_resamples(self) -> int:
        """One for each replicate."""
        return len(self.scales)

    def counts(self, resample: int) -> Array:
        """Return one replicate's counts."""
        return np.asarray(self.tables[[resample]].toarray()[0])

    def summarise(self, values: Array, estimate: Array, succeeded: Array) -> Spread:
        """Scale the replicates' deviations from their centre."""
        deviations = replicate_deviations(
            values, estimate, self.scales, succeeded, mse=self.mse
        )
        return Spread(values, deviations)
