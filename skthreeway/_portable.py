"""Turns what users supply into values that any store can hold, and back.

Labels and parameters can be of any type. pickle takes nearly all of them, but skops
fails on pandas' classes and on dicts with tuples as keys, and it corrupts boolean
keys. A *portable* value is made of None, booleans, numbers, text, lists, tuples,
numpy arrays that hold no objects, and dicts whose keys are text.

Any other value of a known type becomes a dict with its kind under ``"encoded_as"``::

    {(1, 2): 0.5}  ->  {"encoded_as": "dict", "keys": [(1, 2)], "values": [0.5]}

These kinds and their keys are part of the stored format. A value of any other type
stays as it is, and stores itself: our own public objects, numpy's scalars and random
generators, and a user's own classes. Types are matched exactly, so a subclass never
comes back as its parent.
"""

import collections
import datetime
import decimal
import fractions
import uuid
import zoneinfo
from collections.abc import Callable, Collection
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

Record = dict[str, Any]

_KIND = "encoded_as"
_SCALARS = {type(None), bool, int, float, str}


def encode(value: Any) -> Any:
    """Return the portable form of a value, which may share its arrays and lists."""
    cls = type(value)
    if cls in _SCALARS:
        return value
    if cls is list and value and type(value[0]) in (datetime.date, pd.Timestamp):
        return _encode_dates(value)
    if cls is list or cls is tuple:
        return _convert_items(value, encode)
    if cls is dict and _has_text_keys(value):
        return {key: encode(item) for key, item in value.items()}
    if cls is np.ndarray and value.dtype != object:
        return value
    if cls not in _WRITERS:
        return value
    kind, write = _WRITERS[cls]
    record = {_KIND: kind}
    for key, item in write(value).items():
        record[key] = encode(item)
    return record


def decode(stored: Any) -> Any:
    """Return the value that ``encode`` was given."""
    cls = type(stored)
    if cls is list or cls is tuple:
        return _convert_items(stored, decode)
    if cls is not dict:
        return stored
    record = {key: decode(item) for key, item in stored.items()}
    if _KIND not in record:
        return record
    kind = record.pop(_KIND)
    if kind not in _READERS:
        raise ValueError(
            f"This stored object holds a value of the kind {kind!r}, which this "
            "skthreeway cannot read. Upgrade skthreeway to open it."
        )
    return _READERS[kind](record)


def _has_text_keys(mapping: dict[Any, Any]) -> bool:
    return set(map(type, mapping)) <= {str} and _KIND not in mapping


def _convert_items(items: Collection[Any], convert: Callable[[Any], Any]) -> Any:
    """Convert a list's or a tuple's items. Plain labels and cells need no loop."""
    types = set(map(type, items))
    if types == {tuple}:
        types = set(map(type, chain.from_iterable(items)))
    if types <= _SCALARS:
        return items
    converted = [convert(item) for item in items]
    return tuple(converted) if isinstance(items, tuple) else converted


# Containers.


def _write_mapping(mapping: dict[Any, Any]) -> Record:
    return {"keys": list(mapping), "values": list(mapping.values())}


def _read_mapping(record: Record) -> dict[Any, Any]:
    return dict(zip(record["keys"], record["values"], strict=True))


def _write_defaultdict(mapping: collections.defaultdict[Any, Any]) -> Record:
    return {"factory": mapping.default_factory, **_write_mapping(mapping)}


def _write_items(items: Collection[Any]) -> Record:
    return {"items": list(items)}


def _write_objects(array: Any) -> Record:
    return {"shape": array.shape, "items": list(array.ravel())}


def _read_objects(record: Record) -> Any:
    items = record["items"]
    return np.fromiter(items, dtype=object, count=len(items)).reshape(record["shape"])


# Dates and times.


def _write_date(value: datetime.date) -> Record:
    return {"year": value.year, "month": value.month, "day": value.day}


def _write_time(value: datetime.time | datetime.datetime) -> Record:
    return {
        "hour": value.hour,
        "minute": value.minute,
        "second": value.second,
        "microsecond": value.microsecond,
        "tzinfo": value.tzinfo,
        "fold": value.fold,
    }


def _write_timedelta(value: datetime.timedelta) -> Record:
    return {
        "days": value.days,
        "seconds": value.seconds,
        "microseconds": value.microseconds,
    }


def _write_timezone(zone: datetime.timezone) -> Record:
    offset, name = zone.utcoffset(None), zone.tzname(None)
    if name == datetime.timezone(offset).tzname(None):
        return {"offset": offset, "name": None}
    return {"offset": offset, "name": name}


def _read_timezone(record: Record) -> datetime.timezone:
    if record["name"] is None:
        return datetime.timezone(record["offset"])
    return datetime.timezone(record["offset"], record["name"])


def _pandas_zone(zone: Any) -> Any:
    """Name a zone of pytz, which pandas 2 uses. pandas finds it again by that name."""
    return getattr(zone, "zone", None) or zone


def _write_timestamp(value: pd.Timestamp) -> Record:
    ticks = int(value.to_datetime64().astype(np.int64))  # in UTC, if it has a zone
    return {"ticks": ticks, "unit": value.unit, "zone": _pandas_zone(value.tz)}


def _read_timestamp(record: Record) -> pd.Timestamp:
    value = pd.Timestamp(np.datetime64(record["ticks"], record["unit"]))
    if record["zone"] is None:
        return value
    return value.tz_localize("UTC").tz_convert(record["zone"])


def _write_duration(value: pd.Timedelta) -> Record:
    return {"ticks": int(value.to_timedelta64().astype(np.int64)), "unit": value.unit}


def _encode_dates(items: list[Any]) -> Any:
    """Encode a list that starts with a date: as one array, if all are like it."""
    first = items[0]
    if set(map(type, items)) == {datetime.date}:
        ordinals = np.array([date.toordinal() for date in items], dtype=np.int32)
        return {_KIND: "list of dates", "ordinals": ordinals}
    if set(map(type, items)) == {pd.Timestamp} and all(
        item.unit == first.unit and item.tzinfo is first.tzinfo for item in items
    ):
        in_utc = np.array([item.to_datetime64() for item in items])
        zone = encode(_pandas_zone(first.tzinfo))
        return {_KIND: "list of timestamps", "values": in_utc, "zone": zone}
    return [encode(item) for item in items]


def _read_dates(record: Record) -> list[datetime.date]:
    return [datetime.date.fromordinal(day) for day in record["ordinals"].tolist()]


# pandas' arrays, indexes and frames.


def _values(column: pd.Index | pd.Series) -> Any:
    """Return the numpy array, or else the pandas array, that holds a column."""
    if isinstance(column.dtype, np.dtype):
        return column.to_numpy()
    return column.array


def _write_categorical(values: pd.Categorical) -> Record:
    return {
        "codes": values.codes,
        "categories": values.categories,
        "ordered": bool(values.ordered),
    }


def _write_datetimes(values: Any) -> Record:
    if values.tz is None:
        return {"values": values.to_numpy(), "zone": None}
    in_utc = values.tz_convert(None).to_numpy()
    return {"values": in_utc, "zone": _pandas_zone(values.tz)}


def _read_datetimes(record: Record) -> Any:
    values = pd.array(record["values"])
    if record["zone"] is None:
        return values
    return values.tz_localize("UTC").tz_convert(record["zone"])


def _write_intervals(values: Any) -> Record:
    return {"left": values.left, "right": values.right, "closed": values.closed}


def _write_typed_items(values: Any) -> Record:
    """Write an array whose type pandas finds again by name, such as ``Int64``."""
    return {"items": values.tolist(), "dtype": str(values.dtype)}


def _write_arrow(values: Any) -> Record:
    """Write an array of Arrow's in Arrow's own format, as its types can be nested."""
    import pyarrow

    table = pyarrow.table({"values": values})
    sink = pyarrow.BufferOutputStream()
    with pyarrow.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return {"stream": np.frombuffer(sink.getvalue().to_pybytes(), dtype=np.uint8)}


def _read_arrow(record: Record) -> Any:
    import pyarrow

    table = pyarrow.ipc.open_stream(record["stream"].tobytes()).read_all()
    return pd.arrays.ArrowExtensionArray(table["values"])


def _write_index(index: pd.Index) -> Record:
    return {"values": _values(index), "name": index.name}


def _read_index(record: Record) -> pd.Index:
    values = record["values"]
    return pd.Index(values, values.dtype, name=record["name"], tupleize_cols=False)


def _write_range(value: range | pd.RangeIndex) -> Record:
    return {"start": value.start, "stop": value.stop, "step": value.step}


def _write_multi_index(index: pd.MultiIndex) -> Record:
    return {
        "levels": list(index.levels),
        "codes": list(index.codes),
        "names": list(index.names),
    }


def _write_series(series: pd.Series) -> Record:
    return {"values": _values(series), "index": series.index, "name": series.name}


def _read_series(record: Record) -> pd.Series:
    values = record["values"]
    return pd.Series(values, record["index"], values.dtype, record["name"])


def _write_frame(frame: pd.DataFrame) -> Record:
    return {
        "values": [_values(column) for _, column in frame.items()],
        "index": frame.index,
        "columns": frame.columns,
    }


def _read_frame(record: Record) -> pd.DataFrame:
    by_position = {
        position: pd.Series(values, dtype=values.dtype)
        for position, values in enumerate(record["values"])
    }
    frame = pd.DataFrame(by_position, pd.RangeIndex(len(record["index"])))
    frame.index, frame.columns = record["index"], record["columns"]
    return frame


# Seeds. numpy's Generator and RandomState store themselves.


def _write_seed_sequence(seed: np.random.SeedSequence) -> Record:
    return {
        "entropy": seed.entropy,
        "spawn_key": seed.spawn_key,
        "pool_size": seed.pool_size,
        "n_children_spawned": seed.n_children_spawned,
    }


#: By type: the name of its kind, and the function that gives its parts.
_WRITERS: dict[type, tuple[str, Callable[[Any], Record]]] = {}
#: By the name of a kind: the function that builds a value from its parts.
_READERS: dict[str, Callable[[Record], Any]] = {}


def _register(
    kind: str,
    types: list[type],
    write: Callable[[Any], Record],
    read: Callable[[Record], Any],
) -> None:
    for cls in types:
        _WRITERS[cls] = kind, write
    _READERS[kind] = read


_register("dict", [dict], _write_mapping, _read_mapping)
_register(
    "ordered dict",
    [collections.OrderedDict],
    _write_mapping,
    lambda record: collections.OrderedDict(_read_mapping(record)),
)
_register(
    "counter",
    [collections.Counter],
    _write_mapping,
    lambda record: collections.Counter(_read_mapping(record)),
)
_register(
    "default dict",
    [collections.defaultdict],
    _write_defaultdict,
    lambda record: collections.defaultdict(record["factory"], _read_mapping(record)),
)
_register("set", [set], _write_items, lambda record: set(record["items"]))
_register(
    "frozen set", [frozenset], _write_items, lambda record: frozenset(record["items"])
)
_register(
    "range",
    [range],
    _write_range,
    lambda record: range(record["start"], record["stop"], record["step"]),
)
_register("object array", [np.ndarray], _write_objects, _read_objects)

_register(
    "complex",
    [complex],
    lambda value: {"real": value.real, "imag": value.imag},
    lambda record: complex(**record),
)
_register(
    "decimal",
    [decimal.Decimal],
    lambda value: {"text": str(value)},
    lambda record: decimal.Decimal(record["text"]),
)
_register(
    "fraction",
    [fractions.Fraction],
    lambda value: {"text": str(value)},
    lambda record: fractions.Fraction(record["text"]),
)
_register(
    "uuid",
    [uuid.UUID],
    lambda value: {"text": str(value)},
    lambda record: uuid.UUID(record["text"]),
)

_register("date", [datetime.date], _write_date, lambda record: datetime.date(**record))
_register("time", [datetime.time], _write_time, lambda record: datetime.time(**record))
_register(
    "datetime",
    [datetime.datetime],
    lambda value: _write_date(value) | _write_time(value),
    lambda record: datetime.datetime(**record),
)
_register(
    "timedelta",
    [datetime.timedelta],
    _write_timedelta,
    lambda record: datetime.timedelta(**record),
)
_register("fixed zone", [datetime.timezone], _write_timezone, _read_timezone)
_register(
    "named zone",
    [zoneinfo.ZoneInfo],
    lambda zone: {"key": zone.key},
    lambda record: zoneinfo.ZoneInfo(record["key"]),
)

_register("NA", [type(pd.NA)], lambda value: {}, lambda record: pd.NA)
_register("NaT", [type(pd.NaT)], lambda value: {}, lambda record: pd.NaT)
_register("timestamp", [pd.Timestamp], _write_timestamp, _read_timestamp)
_register(
    "duration",
    [pd.Timedelta],
    _write_duration,
    lambda record: pd.Timedelta(np.timedelta64(record["ticks"], record["unit"])),
)
_register(
    "period",
    [pd.Period],
    lambda value: {"ordinal": value.ordinal, "freq": value.freqstr},
    lambda record: pd.Period(**record),
)
_register(
    "interval", [pd.Interval], _write_intervals, lambda record: pd.Interval(**record)
)

_register(
    "categorical",
    [pd.Categorical],
    _write_categorical,
    lambda record: pd.Categorical.from_codes(**record),
)
_READERS["list of dates"] = _read_dates
_READERS["list of timestamps"] = lambda record: list(_read_datetimes(record))
_register("datetimes", [pd.arrays.DatetimeArray], _write_datetimes, _read_datetimes)
_register(
    "intervals",
    [pd.arrays.IntervalArray],
    _write_intervals,
    lambda record: pd.arrays.IntervalArray.from_arrays(**record),
)
_register(
    "typed items",
    [
        pd.arrays.ArrowStringArray,
        pd.arrays.BooleanArray,
        pd.arrays.FloatingArray,
        pd.arrays.IntegerArray,
        pd.arrays.PeriodArray,
        pd.arrays.StringArray,
        pd.arrays.TimedeltaArray,
    ],
    _write_typed_items,
    lambda record: pd.array(record["items"], dtype=record["dtype"]),
)
_register("arrow", [pd.arrays.ArrowExtensionArray], _write_arrow, _read_arrow)
_register(
    "index",
    [
        pd.CategoricalIndex,
        pd.DatetimeIndex,
        pd.Index,
        pd.IntervalIndex,
        pd.PeriodIndex,
        pd.TimedeltaIndex,
    ],
    _write_index,
    _read_index,
)
_register(
    "range index",
    [pd.RangeIndex],
    lambda index: {"name": index.name, **_write_range(index)},
    lambda record: pd.RangeIndex(**record),
)
_register(
    "multi-index",
    [pd.MultiIndex],
    _write_multi_index,
    lambda record: pd.MultiIndex(**record),
)
_register("series", [pd.Series], _write_series, _read_series)
_register("frame", [pd.DataFrame], _write_frame, _read_frame)

_register(
    "seed sequence",
    [np.random.SeedSequence],
    _write_seed_sequence,
    lambda record: np.random.SeedSequence(**record),
)
_register(
    "bit generator",
    [
        np.random.MT19937,
        np.random.PCG64,
        np.random.PCG64DXSM,
        np.random.Philox,
        np.random.SFC64,
    ],
    lambda bits: {"generator": np.random.Generator(bits)},
    lambda record: record["generator"].bit_generator,
)
