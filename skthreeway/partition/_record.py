"""What is stored of a partition.

Format 3 is this record. Arrays are in the order of the table's codes, and
``PartitionFit`` gives their shapes::

    response, first     the positions of the response and of the first predictor
    contrasts           None, or a list of {name, columns}
    statistic           its name
    rows                a list of {term, given, statistic, df, pvalue}
    resampled_pvalues   None, or one for each row
    design_tests        None, or a list of {design_effect, F, ndf, ddf, pvalue}
    analysis            {terms, inertia, pairs, pair_masses, response_weights,
                        singular_values, pair_scores, response_scores}

Formats 1 and 2 are one flat dict, which ``_from_format_2`` converts.
"""

from collections.abc import Sequence
from dataclasses import replace

from skthreeway._portable import Record
from skthreeway.partition._fit import PartitionFit
from skthreeway.partition._layout import Order
from skthreeway.partition._likelihood import likelihood_df
from skthreeway.partition._rows import Row
from skthreeway.stats import Cells, read_tests, write_tests
from skthreeway.table.interface import CodedTable


def write_fit(fit: PartitionFit) -> Record:
    """Return the record of a fit, less its table."""
    contrasts = resampled = None
    if fit.order.contrasts is not None:
        contrasts = [
            {"name": name, "columns": columns}
            for name, columns in fit.order.contrasts.items()
        ]
    if fit.resampled_pvalues is not None:
        resampled = list(fit.resampled_pvalues)
    return {
        "response": int(fit.order.response),
        "first": int(fit.order.first),
        "contrasts": contrasts,
        "statistic": str(fit.statistic),
        "rows": [_write_row(*row) for row in fit.rows],
        "resampled_pvalues": resampled,
        "design_tests": write_tests(fit.stored_tests),
        "analysis": {
            "terms": list(fit.analysed_terms),
            "inertia": fit.constrained_inertia,
            "pairs": fit.pairs,
            "pair_masses": fit.pair_masses,
            "response_weights": fit.response_weights,
            "singular_values": fit.singular_values,
            "pair_scores": fit.pair_scores,
            "response_scores": fit.response_scores,
        },
    }


def read_fit(record: Record, table: CodedTable, version: int) -> PartitionFit:
    """Return the fit that a record of any format holds."""
    if version >= 3:
        return _read(record, table)
    fit = _read(_from_format_2(record), table)
    if fit.statistic == "likelihood_ratio":
        return _with_df_recounted(fit)
    return fit


def _write_row(
    term: str, given: Sequence[str], statistic: float, df: int, pvalue: float
) -> Record:
    return {
        "term": term,
        "given": list(given),
        "statistic": float(statistic),
        "df": int(df),
        "pvalue": float(pvalue),
    }


def _read_row(row: Record) -> Row:
    return Row(row["term"], row["given"], row["statistic"], row["df"], row["pvalue"])


def _read(record: Record, table: CodedTable) -> PartitionFit:
    contrasts = resampled = None
    if record["contrasts"] is not None:
        contrasts = {entry["name"]: entry["columns"] for entry in record["contrasts"]}
    if record["resampled_pvalues"] is not None:
        resampled = tuple(record["resampled_pvalues"])
    analysis = record["analysis"]
    return PartitionFit(
        table=table,
        order=Order(record["response"], record["first"], contrasts),
        statistic=record["statistic"],
        rows=tuple(_read_row(row) for row in record["rows"]),
        resampled_pvalues=resampled,
        analysed_terms=tuple(analysis["terms"]),
        constrained_inertia=analysis["inertia"],
        pairs=analysis["pairs"],
        pair_masses=analysis["pair_masses"],
        response_weights=analysis["response_weights"],
        singular_values=analysis["singular_values"],
        pair_scores=analysis["pair_scores"],
        response_scores=analysis["response_scores"],
        stored_tests=read_tests(record["design_tests"]),
    )


def _from_format_2(old: Record) -> Record:
    """Convert a record of format 2, or of format 1, which has no design-based tests."""
    order, contrasts = old["order"], None
    if order["contrasts"] is not None:
        contrasts = [
            {"name": name, "columns": columns}
            for name, columns in order["contrasts"].items()
        ]
    return {
        "response": order["response"],
        "first": order["first"],
        "contrasts": contrasts,
        "statistic": old["statistic"],
        "rows": [_write_row(*row) for row in old["rows"]],
        "resampled_pvalues": old["resampled"],
        "design_tests": write_tests(old.get("design_tests")),
        "analysis": {
            "terms": old["kept"],
            "inertia": old["kept_inertia"],
            "pairs": old["pairs"],
            "pair_masses": old["mass"],
            "response_weights": old["weights"],
            "singular_values": old["values"],
            "pair_scores": old["pair_scores"],
            "response_scores": old["response_scores"],
        },
    }


def _with_df_recounted(fit: PartitionFit) -> PartitionFit:
    """Correct the likelihood-ratio partition of formats 1 and 2.

    With empty pairs of categories, they hold too many df for the predictors' term and
    too few for the total. The statistics are right. Design-based tests that used a
    wrong df are dropped, and run again when they are read.
    """
    cells = Cells(fit.table.codes, fit.table.shape)
    df = likelihood_df(fit.table, cells, fit.order, three_way_df=fit.rows[3].df)
    if df == [row.df for row in fit.rows]:
        return fit
    rows = tuple(
        Row.tested(row.term, row.given, row.statistic, own_df)
        for row, own_df in zip(fit.rows, df, strict=True)
    )
    return replace(fit, rows=rows, stored_tests=None)
