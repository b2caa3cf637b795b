"""What is stored of an estimator.

Format 3 is this record. Its keys are part of the format, and no attribute's name
is, so the classes can change without breaking a stored estimator::

    _format      3
    fit          None, or:
        table    the ContingencyTable, which has a record of its own
        input    how the training data was laid out: n_columns, features,
                 positions, count_name and bare_shape
        results  the record that the method writes of its fit
        extension  the axes with the categories that ``extend`` has added, and the
                 added coordinates; left out if it was not called
    parameters   the constructor's arguments
    attributes   the rest that is set on the estimator, as by scikit-learn

The whole record goes through ``_portable.encode``, so labels and parameters may be of
any type. Format 2 had the same keys, and held such values as they were. Format 1 was
the instance's own ``__dict__``, with ``_format`` added.
"""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from skthreeway._common import PICKLE_FORMAT, check_pickle_format
from skthreeway._portable import Record, decode, encode
from skthreeway.table.interface import ContingencyTable


@dataclass(frozen=True)
class StoredFit:
    """The part of the record that a fit adds."""

    table: ContingencyTable
    #: How the training data was laid out.
    layout: dict[str, Any]
    #: The method's own record of its fit.
    results: Record
    #: The record of the categories that were added after the fit, if any were.
    extension: Record | None = None


def write_record(
    attributes: dict[str, Any], parameter_names: Collection[str], fit: StoredFit | None
) -> Record:
    """Return the record of an estimator with these attributes, in today's format."""
    # The table comes first. Release 2 then meets its format, and asks for an upgrade,
    # before it meets a term that it cannot read.
    record: Record = {
        "_format": PICKLE_FORMAT,
        "fit": None,
        "parameters": {},
        "attributes": {},
    }
    if fit is not None:
        record["fit"] = {
            "table": fit.table,
            "input": fit.layout,
            "results": fit.results,
        }
        if fit.extension is not None:
            record["fit"]["extension"] = fit.extension
    for name, value in attributes.items():
        if name in parameter_names:
            record["parameters"][name] = value
        else:
            record["attributes"][name] = value
    return dict(encode(record))


def read_record(record: Record) -> tuple[int, dict[str, Any], StoredFit | None]:
    """Return a record's format, the attributes to set, and its fit."""
    version = record["_format"]
    check_pickle_format(version)
    if version == 1:
        return version, *_read_format_1(record)
    if version >= 3:
        record = decode(record)
    attributes = record["parameters"] | record["attributes"]
    fit = record["fit"]
    if fit is None:
        return version, attributes, None
    stored = StoredFit(fit["table"], fit["input"], fit["results"], fit.get("extension"))
    return version, attributes, stored


def _read_format_1(record: Record) -> tuple[dict[str, Any], StoredFit | None]:
    attributes = dict(record)
    del attributes["_format"]
    if "_state" not in attributes:
        return attributes, None
    fit = StoredFit(
        table=attributes.pop("_table"),
        layout={"features": None} | attributes.pop("_layout"),
        results=attributes.pop("_state"),
    )
    return attributes, fit
