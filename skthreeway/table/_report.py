"""How the input was read, as facts for a summary."""

from typing import Any

from skthreeway.table._coded import CodedTable


def reading_facts(table: CodedTable, count_name: Any = None) -> dict[str, Any]:
    """Describe a table: its variables, its total, and where they came from."""
    reading = table.reading
    sizes = " x ".join(f"{axis.name} ({len(axis)})" for axis in table.axes)
    facts = {"Table": sizes, "N": round(table.total, 6)}
    count_name = reading.get("count", count_name)
    if count_name is not None:
        facts["Counts from"] = f"the column {count_name!r}"
    elif reading.get("kind") == "observations":
        facts["Counts from"] = "the rows, one each"
    if table.exposure is not None:
        facts["Exposure from"] = f"the column {reading.get('exposure')!r}"
    if reading.get("weighted"):
        facts["Weights from"] = "sample_weight"
    if table.sample is not None:
        design = table.sample.design
        facts["Design"] = table.sample.describe()
        for name, column in (("Weights", design.weights), ("Domain", design.domain)):
            if column is not None:
                facts[f"{name} from"] = f"the column {column!r}"
    if table.scale is not None:
        facts["Rescaled by"] = table.scale
    if reading.get("left_out"):
        facts["Left out"] = "; ".join(
            f"{rows:,.0f} row(s) with a count of {count:,.10g}: {reason}"
            for reason, rows, count in reading["left_out"]
        )
    pooled = [
        f"{len(axis.pooled):,} of {axis.name}" for axis in table.axes if axis.pooled
    ]
    if pooled:
        facts["Pooled categories"] = ", ".join(pooled)
    return facts


def reading_notes(table: CodedTable) -> list[str]:
    """Repeat the doubts that were voiced as the input was read."""
    return list(table.reading.get("doubts", []))
