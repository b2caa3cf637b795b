"""The labelled results of a partition."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from skthreeway._common import TRIPLE, divide, quietly
from skthreeway._summary import percent
from skthreeway.base.interface import (
    StateEstimator,
    Summary,
    count_notes,
    distrust,
    independence_notes,
    largest_term,
    table_facts,
)
from skthreeway.partition._components import signed_components
from skthreeway.partition._layout import Order
from skthreeway.partition._likelihood import conditional_row
from skthreeway.partition._rows import Row, partition_frame
from skthreeway.partition._statistics import Partitioner
from skthreeway.stats import Cells, RaoScott, with_tests


class PartitionResults(StateEstimator):
    """The attributes and the report, all read from the fitted state."""

    @property
    def _order(self) -> Order:
        return Order(**self._fitted["order"])

    @property
    def _statistic(self) -> str:
        return str(self._fitted["statistic"])

    @property
    def _rows(self) -> list[Row]:
        return [Row(*row) for row in self._fitted["rows"]]

    @property
    def _tests(self) -> Any:
        partitioner = Partitioner(self._table, self._statistic)
        return self._design_tests(
            lambda: partitioner.design_tests(self._order, self._rows)
        )

    @property
    def partition_(self) -> pd.DataFrame:
        """The terms in order, and then the total."""
        return partition_frame(self._rows, self._fitted["resampled"], self._tests)

    @property
    def conditional_dependence_(self) -> pd.DataFrame:
        """The predictors' dependence given the response, and its two parts."""
        if self._fitted["statistic"] != "likelihood_ratio":
            raise AttributeError(
                "conditional_dependence_ needs statistic='likelihood_ratio'."
            )
        uniform, varying = self._rows[2:4]
        cells = Cells(self._table.codes, self._table.shape)
        rows = [
            uniform._replace(term="uniform"),
            varying._replace(term="non-uniform"),
            conditional_row(cells, self._order, self._rows),
        ]
        tests = self._tests
        return partition_frame(rows, None, tests and [*tests[2:4], tests[5]])

    @property
    def n_components_(self) -> int:
        """The dimensions of the constrained correspondence analysis."""
        return len(self._fitted["values"])

    @property
    def constrained_inertia_(self) -> float:
        """The inertia of the kept terms."""
        return float(self._fitted["kept_inertia"])

    @property
    def explained_inertia_(self) -> float:
        """The inertia of the dimensions used."""
        return float(np.sum(self._fitted["values"] ** 2))

    @property
    def component_inertia_(self) -> pd.Series:
        """Each dimension's share of the kept terms' inertia."""
        shares = divide(self._fitted["values"] ** 2, self.constrained_inertia_)
        return pd.Series(
            shares, pd.RangeIndex(len(shares), name="dimension"), name="share"
        )

    @property
    def pair_coordinates_(self) -> pd.DataFrame:
        """Principal coordinates of the non-empty combined categories."""
        state, table, modes = self._fitted, self._table, self._order.predictors
        places = [
            table.axes[m].position[c]
            for m, c in zip(modes, state["pairs"], strict=True)
        ]
        shown = np.lexsort(places[::-1])
        return pd.DataFrame(
            state["pair_scores"][shown],
            index=table.index(state["pairs"][:, shown], modes),
            columns=pd.RangeIndex(self.n_components_, name="dimension"),
        )

    def components(self, basis: Any = "helmert") -> pd.DataFrame:
        """Split the terms into parts of one degree of freedom.

        Pearson's last term is left out: it is a difference, and has no such parts.

        Parameters
        ----------
        basis : {"helmert", "polynomial"} or dict, default="helmert"
            Helmert contrasts set each category against the earlier ones, weighted
            by their frequencies. Polynomials need numbers or an ordered
            categorical. A dict chooses by variable, and the rest get Helmert's.

        Returns
        -------
        DataFrame
            ``term``, ``contrast``, ``statistic`` and ``pvalue``. A term's parts add
            to its statistic.
        """
        state, table, order = self._fitted, self._table, self._order
        if state["statistic"] == "likelihood_ratio":
            raise ValueError(
                "The likelihood ratio is no sum of squares, so contrasts do not split "
                "it. Use statistic='pearson'."
            )
        table.check_size(
            max(table.shape) ** 2, "components()", "Use partition_", 3 * 10**7
        )
        names, roots, variances = signed_components(
            table, order, self._statistic, basis
        )
        frame = pd.DataFrame(names, columns=["term", "contrast"]).assign(
            statistic=roots**2, pvalue=chdtrc(1, roots**2 / variances)
        )
        if table.sample is None:
            return frame
        with quietly():
            tests = RaoScott(table).parts(
                lambda other: signed_components(other, order, self._statistic, basis)[1]
            )
        return with_tests(frame, tests)

    def _notes(self) -> list[str]:
        state, rows, notes = self._fitted, self._rows, []
        if self._table.sample is not None:
            return [
                f"The term {rows[-2].term} is the total less the earlier terms, and "
                "can be negative. Its test is that of the two variables' own margin."
            ] * (state["statistic"] == "pearson")
        remedy = (
            "Read resampled_pvalue"
            if state["resampled"]
            else "Set n_resamples= for one that holds"
        )
        if state["statistic"] == "pearson" and rows[-2].statistic < 0:
            notes.append(
                f"The term {rows[-2].term} is negative, and has no pvalue. It is the "
                "total less the earlier terms, which weigh the pairs differently, and "
                "not a sum of squares."
            )
        strong = [i for i, row in enumerate(rows[:-2]) if row.pvalue < 0.05]
        if state["statistic"] != "likelihood_ratio" and strong:
            later = (
                rows[-2:-1]
                if state["statistic"] == "lancaster"
                else rows[strong[0] + 1 : -1]
            )
            notes.append(
                f"The pvalue of {', '.join(row.term for row in later)} is not to be "
                f"trusted: it assumes that the earlier terms are zero, and "
                f"{rows[strong[0]].term} is not. {remedy}."
            )
        return notes

    def summary(self) -> Summary:
        """Report the partition, and say which p-values not to trust.

        Returns
        -------
        Summary
            A report for a terminal or a notebook.
        """
        state, table = self._fitted, self._table
        facts = {
            **table_facts(table, self._layout),
            "Statistic": state["statistic"],
            "Response": table.variables[self._order.response],
            "Analysed terms": ", ".join(state["kept"]),
            "Dimensions": self.n_components_,
            "Explained": f"{self.component_inertia_.sum():.2%} of those terms",
        }
        tables = {"Partition": self.partition_}
        if state["statistic"] == "likelihood_ratio":
            tables["Dependence of the predictors given the response"] = (
                self.conditional_dependence_
            )
        own, sparse = self._notes(), independence_notes(table)
        notes = [*own, *count_notes(table), *sparse]
        lead = self._lead(
            tables["Partition"],
            bool(sparse),
            any("not to be trusted" in x for x in own),
        )
        return Summary("Ordered chi-square partition", facts, tables, notes, lead)

    def _lead(self, partition: pd.DataFrame, sparse: bool, late: bool) -> list[str]:
        table, count = self._table, self.n_components_
        resampled = "resampled_pvalue" in partition
        return [
            largest_term(partition.iloc[:-1], table.term_name(TRIPLE)),
            f"The map of {table.variables[self._order.response]} shows "
            f"{percent(self.component_inertia_.sum())} of the analysed terms in "
            f"{count} dimension{'s' * (count != 1)}.",
            distrust(
                table,
                sparse and not resampled,
                last="the plain p-values of the later terms" * late,
            ),
        ]

    def _figures(self) -> dict[str, dict[Any, float]]:
        state, total = self._fitted, self._table.total
        inertia = {row.term: row.statistic / total for row in self._rows}
        inertia["explained"] = self.explained_inertia_
        inertia.update(
            (f"dimension_{d}", value**2) for d, value in enumerate(state["values"])
        )
        return {"inertia": inertia}


def statistic_of(estimator: PartitionResults) -> str:
    """Name the statistic that a fit has split."""
    return estimator._statistic


def has_other_orders(estimator: PartitionResults) -> bool:
    """Tell whether a fit's partition is one of the six of ``all_partitions``."""
    return statistic_of(estimator) != "lancaster" and estimator._order.contrasts is None
