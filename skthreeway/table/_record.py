"""What is stored of a table.

Format 3 is this record, passed through ``_portable.encode``::

    format    3
    axes      for each variable: name, labels, keys, order, ranked, pooled, empty,
              margins and parts, as ``Axis`` describes them
    codes     shape (n_variables, n_cells): the non-empty cells
    counts    shape (n_cells,)
    scale     what ``sample_size`` multiplied the counts by, or None
    reading   how the input was read
    squares   shape (2, n_cells), for weighted rows; or None
    sample    the record of the survey's sample, or None
    exposure  in the table's shape; left out if there is none
    further   for each further column: name, values, known, and its axis or None;
              left out if there is none

Format 2 had the same keys, and held the labels as they were. Format 1 had no
``reading``, ``squares`` or ``sample``, and no combined variables.
"""

from typing import Any

from skthreeway._common import PICKLE_FORMAT, check_pickle_format
from skthreeway._portable import Record, decode, encode
from skthreeway.survey.interface import Sample
from skthreeway.table._axis import Axis
from skthreeway.table._coded import CodedTable
from skthreeway.table._further import FurtherColumn


def write_table_record(table: CodedTable) -> Record:
    """Return the record of a table, in today's format."""
    record = {
        "format": PICKLE_FORMAT,
        "axes": [write_axis(axis) for axis in table.axes],
        "codes": table.codes,
        "counts": table.counts,
        "scale": table.scale,
        "reading": table.reading,
        "squares": table.squares,
        "sample": None if table.sample is None else table.sample.to_record(),
    }
    if table.exposure is not None:
        record["exposure"] = table.exposure
    if table.further:
        record["further"] = [_write_further(*item) for item in table.further.items()]
    return dict(encode(record))


def read_table_record(record: Record) -> CodedTable:
    """Return the table that was stored in a record of any format."""
    version = record["format"]
    check_pickle_format(version)
    if version >= 3:
        record = decode(record)
    axes = [read_axis(axis, version) for axis in record["axes"]]
    table = CodedTable(axes, record["codes"], record["counts"], record["scale"])
    table.reading = record.get("reading", {})
    table.squares = record.get("squares")
    if record.get("sample") is not None:
        table.sample = Sample.from_record(record["sample"], len(table.counts))
    table.exposure = record.get("exposure")
    for column in record.get("further", ()):
        axis = None if column["axis"] is None else read_axis(column["axis"], version)
        further = FurtherColumn(column["values"], column["known"], axis)
        table.further[column["name"]] = further
    return table


def _write_further(name: Any, column: FurtherColumn) -> Record:
    return {
        "name": name,
        "values": column.values,
        "known": column.known,
        "axis": None if column.axis is None else write_axis(column.axis),
    }


def write_axis(axis: Axis) -> Record:
    """Return the record of one variable's categories."""
    return {
        "name": axis.name,
        "labels": axis.labels,
        "keys": axis.keys,
        "order": axis.order,
        "ranked": axis.ranked,
        "pooled": axis.pooled,
        "empty": axis.empty,
        "margins": axis.margins,
        "parts": axis.parts,
    }


def read_axis(record: Record, version: int = PICKLE_FORMAT) -> Axis:
    """Return the categories that were stored in a record of some format."""
    axis = Axis(
        name=record["name"],
        labels=record["labels"],
        keys=record["keys"],
        order=record["order"],
        ranked=record["ranked"],
        pooled=record["pooled"],
        empty=record["empty"],
        margins=record["margins"],
        parts=record.get("parts", ()),
    )
    if version == 1:  # its keys took a superscript for a digit
        axis.keys = [axis.key(label) for label in axis.labels]
    return axis
