"""What a pickle of an estimator holds.

Format 2 is this record. Its keys are part of the format, and no attribute's name
is, so the classes can change without breaking a pickle::

    _format      2
    parameters   the constructor's arguments
    attributes   the rest that is set on the estimator, as by scikit-learn
    fit          None, or:
        table    the ContingencyTable
        input    how the training data was laid out
        results  the estimates: builtins, arrays in code order, and public objects

Format 1 was the instance's own ``__dict__``, with ``_format`` added.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from skthreeway._common import PICKLE_FORMAT, check_pickle_format
from skthreeway.table.interface import ContingencyTable


class StoredFit(NamedTuple):
    """The part of the record that a fit adds."""

    table: ContingencyTable
    input: dict[str, Any]
    results: dict[str, Any]


def write_record(
    attributes: dict[str, Any], parameters: Sequence[str], fit: StoredFit | None
) -> dict[str, Any]:
    """Return the record, in today's format."""
    return {
        "_format": PICKLE_FORMAT,
        "parameters": {k: x for k, x in attributes.items() if k in parameters},
        "attributes": {k: x for k, x in attributes.items() if k not in parameters},
        "fit": fit and dict(zip(StoredFit._fields, fit, strict=True)),
    }


def read_record(record: dict[str, Any]) -> tuple[int, dict[str, Any], StoredFit | None]:
    """Return a record's format, the attributes to set, and its fit."""
    attributes = dict(record)
    version = attributes.pop("_format")
    check_pickle_format(version)
    if version > 1:
        fit = record["fit"] and StoredFit(**record["fit"])
        return version, record["parameters"] | record["attributes"], fit
    if "_state" not in attributes:
        return version, attributes, None
    fit = StoredFit(*(attributes.pop(key) for key in ("_table", "_layout", "_state")))
    return version, attributes, fit
