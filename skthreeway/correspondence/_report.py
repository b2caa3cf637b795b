"""The summary of a correspondence analysis."""

import pandas as pd

from skthreeway._common import TRIPLE
from skthreeway._summary import percent
from skthreeway.base.interface import (
    Summary,
    count_notes,
    distrust,
    independence_notes,
    largest_term,
    table_facts,
)
from skthreeway.correspondence._results import CorrespondenceResults


class CorrespondenceReport(CorrespondenceResults):
    """``summary``, and the sentences that open it."""

    def summary(self) -> Summary:
        """Report the fit, the partition and each dimension's share.

        Returns
        -------
        Summary
            A report for a terminal or a notebook.
        """
        state, table = self._fitted, self._table
        facts = {
            **table_facts(table, self._layout),
            "Model": state["model"],
            "Ranks": self.ranks_,
        }
        for name in ("ordered", "orthogonal"):
            if state[name]:
                facts[name.title()] = ", ".join(table.variables[m] for m in state[name])
        if state["response"] is not None:
            facts["Response"] = table.variables[state["response"]]
        if "rotation" in state:
            facts["Rotation"] = state["rotation"]
        if state["alpha"]:
            facts["Pseudo-count"] = state["alpha"]
        facts["Total inertia"] = self.total_inertia_
        facts["Explained"] = f"{self.explained_inertia_ratio_:.2%}"
        if state["model"] == "parafac":
            facts["Core consistency"] = f"{self.core_consistency_:.1f}%"
        facts["Converged"] = self.converged_
        tables = {
            "Partition, and the model's error": self.partition_,
            "Share of the inertia per dimension": pd.concat(
                self.component_inertia_, axis=1, sort=False
            ),
        }
        if state["ordered"]:
            tables["Polynomial partition"] = self.polynomial_partition_
        notes = [*state["notes"], *count_notes(table), *independence_notes(table)]
        if state["alpha"]:
            notes.append(
                f"With alpha={state['alpha']:g} the inertia and its shares are those "
                "of the shrunken dependence. The partition, its tests and its errors "
                f"are those of the plain table, whose inertia is "
                f"{state['plain_inertia']:.4g}."
            )
        if table.sample is None:
            notes.append(
                "The three-way term's pvalue holds under mutual independence only. "
                "Where two-way terms are large, "
                + ("set n_resamples= and " if state["resampled"] is None else "")
                + "read resampled_pvalue."
            )
        lead = self._lead(next(iter(tables.values())).iloc[:4])
        return Summary("Three-way correspondence analysis", facts, tables, notes, lead)

    def _lead(self, terms: pd.DataFrame) -> list[str]:
        state, table = self._fitted, self._table
        share = percent(self.explained_inertia_ratio_)
        fit = f"The model explains {share} of the inertia"
        # A term counts if it is more than noise, and than a hundredth of the total.
        real = terms[(terms["pvalue"] < 0.05) & (terms["share"] > 0.01)]["error_ratio"]
        if len(real) and real.max() > 0.25 and not state["alpha"]:
            missed = "all" if real.max() >= 1 else percent(real.max())
            fit += f", but misses {missed} of {real.idxmax()}"
        plain = table.sample is None and state["resampled"] is None
        late = plain and (terms["pvalue"][:3] < 0.05).any()
        pictured = [x for x in state["notes"] if "adds nothing" not in x]
        return [
            largest_term(terms, table.term_name(TRIPLE)),
            f"{fit}.",
            distrust(
                table,
                bool(independence_notes(table)) and state["resampled"] is None,
                not self.converged_ and "the fit, which did not converge",
                self.converged_
                and bool(pictured)
                and "the dimensions, which may rest on a few cells or cancel out",
                last="the three-way term's p-value, which assumes no two-way terms"
                * bool(late),
            ),
        ]
