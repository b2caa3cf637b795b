"""The encoder of labels and parameters gives back what it was given."""

import collections
import datetime
import decimal
import enum
import fractions
import pickle
import uuid
import zoneinfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import skops.io

from skthreeway._portable import decode, encode

OSLO = zoneinfo.ZoneInfo("Europe/Oslo")
HOUR = datetime.timedelta(hours=1)
SCALARS = [
    None,
    True,
    2**80,
    float("inf"),
    "1",
    b"\xff",
    1 + 2j,
    np.str_("a"),
    np.float32(0.1),
    np.bool_(True),
    np.datetime64("2020-01"),
    (1, ("a", None), datetime.date(2020, 1, 1)),
    frozenset([(1, 2)]),
    range(1, 9, 2),
    decimal.Decimal("1.10"),
    fractions.Fraction(1, 3),
    uuid.UUID(int=7),
    datetime.date(1, 2, 3),
    datetime.time(1, 2, 3, 4, datetime.timezone(HOUR, "mine")),
    datetime.datetime(2020, 10, 25, 2, 30, tzinfo=OSLO, fold=1),  # it came twice
    datetime.datetime(2020, 1, 1, tzinfo=datetime.timezone.utc),
    datetime.timedelta(-1, 2, 3),
    pd.NA,
    pd.NaT,
    pd.Timestamp("2020-01-01 00:00:00.000000001"),
    pd.Timestamp("1500-01-01"),
    pd.Timestamp("2020-10-25 01:30", tz="UTC").tz_convert("Europe/Oslo"),
    pd.Timestamp("2020-01-01 00:00+05:30"),
    pd.Timedelta(1, "ns"),
    pd.Period("2020Q3", "Q-MAR"),
    pd.Interval(0, 1.5, "left"),
    pd.Interval(pd.Timestamp("2020"), pd.Timestamp("2021")),
]
CONTAINERS = [
    {1: "a", "1": "b"},
    {True: 1, False: 2, None: 3},
    {("a", 1): {pd.Timestamp("2020"): [1.0]}},
    {"encoded_as": "set", "items": [1]},
    {"outer": {"encoded_as": 1}},
    {},
    [datetime.date.min, datetime.date.max],
    [datetime.date.min, datetime.datetime.min, "(missing)"],
    list(pd.date_range("2020-10-25", periods=5, freq="h", tz="Europe/Oslo")),
    [pd.Timestamp("1500"), pd.Timestamp("2500")],
    [pd.Timestamp("1500"), pd.Timestamp(1)],
    [pd.Timestamp("2020"), pd.Timestamp("2020", tz="UTC")],
    [(), (1, 2), ({1: 2},)],
    {pd.Period("2020")},
    collections.OrderedDict([(False, 1), ((1, 2), 2)]),
    collections.Counter([(1, 2), (1, 2)]),
    collections.defaultdict(float, {(1, 2): 1.0}),
    np.array([[pd.Timestamp("2020"), None], ["a", 1]], dtype=object),
    pd.Series([(1, 2), (3, 4)]).to_numpy(),
    np.empty((0, 3), dtype=object),
]
DAYS = pd.to_datetime(["2020-03-28", "2020-03-30", None])
COLUMNS = [
    pd.Series([1, 2, 3], dtype="uint8"),
    pd.Series(["a", "b", None]),
    pd.Series(["a", "b", "c"], dtype=object),
    pd.Series(["a", "b", None], dtype="string"),
    pd.Series([(1, 2), (3, 4), (5, 6)]),
    pd.Series([1, "1", None]),
    pd.Series([2**62 + 1, 2, None], dtype="Int64"),
    pd.Series([0.1, 2, None], dtype="Float32"),
    pd.Series([True, False, None], dtype="boolean"),
    pd.Series(["a", "b", None], dtype=pd.ArrowDtype(pa.string())),
    pd.Series(pd.Categorical(["b", "a", None], ["c", "b", "a"], ordered=True)),
    pd.Series(pd.cut([1, 5, 9], 3)),
    pd.Series(pd.interval_range(0, 3, closed="left")),
    pd.Series(DAYS),
    pd.Series(DAYS.tz_localize("Europe/Oslo")),
    pd.Series(DAYS.to_period("D")),
    pd.Series(DAYS - DAYS[0]),
]


def through_skops(value):
    """No type has to be trusted."""
    return decode(skops.io.loads(skops.io.dumps(encode(value))))


def through_pickle(value):
    return decode(pickle.loads(pickle.dumps(encode(value))))


STORES = pytest.mark.parametrize("store", [through_skops, through_pickle])


@STORES
@pytest.mark.parametrize("value", SCALARS + CONTAINERS, ids=lambda x: type(x).__name__)
def test_values_come_back_with_their_types(store, value):
    found = store(value)
    assert type(found) is type(value)
    assert repr(found) == repr(value)


@STORES
def test_any_label_can_be_a_key(store):
    mapping = {label: position for position, label in enumerate(SCALARS)}
    assert store(mapping) == mapping


@STORES
@pytest.mark.parametrize("column", COLUMNS, ids=lambda x: str(x.dtype))
def test_pandas_objects_keep_their_values_and_dtypes(store, column):
    index = pd.Index(column, name=("a", 1), tupleize_cols=False)
    pd.testing.assert_index_equal(store(index), index, exact=True)
    series = column.set_axis(index).rename(0)
    pd.testing.assert_series_equal(store(series), series, check_exact=True)
    frame = pd.concat([column, column, COLUMNS[0]], axis=1, keys=["x", "x", None])
    frame.index = pd.MultiIndex.from_arrays([column, [1, 1, 2]], names=["a", None])
    pd.testing.assert_frame_equal(store(frame), frame, check_exact=True)


@STORES
@pytest.mark.parametrize("frame", [pd.DataFrame(index=[3, 3]), pd.DataFrame({"a": []})])
def test_empty_frames(store, frame):
    pd.testing.assert_frame_equal(store(frame), frame)


@STORES
@pytest.mark.parametrize(
    "make",
    [
        np.random.default_rng,
        np.random.RandomState,
        np.random.SeedSequence,
        np.random.PCG64,
        np.random.MT19937,
    ],
)
def test_a_seed_goes_on_with_its_stream(store, make):
    def draw(seed):
        if isinstance(seed, np.random.RandomState):
            return seed.random()
        return np.random.default_rng(seed).random()

    seed = make(5)
    draw(seed)
    assert draw(store(seed)) == draw(seed)


class Colour(enum.IntEnum):
    RED = 1


Cell = collections.namedtuple("Cell", "a b")


def test_a_users_own_classes_are_left_to_pickle():
    value = {Colour.RED: [Cell(1, 2)]}
    assert repr(through_pickle(value)) == repr(value)


def test_a_kind_from_a_later_release_is_refused():
    with pytest.raises(ValueError, match="'tensor'.*Upgrade skthreeway"):
        decode([{"encoded_as": "tensor"}])
