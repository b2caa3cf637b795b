"""The education table saved as people save it: the clean result, or the cause."""

import io

import numpy as np
import pandas as pd
import pytest

from skthreeway import as_table
from skthreeway.datasets import load_education

CELLS = load_education()
CLEAN = as_table(CELLS).to_numpy()
TEXT = CELLS.to_csv(index=False, lineterminator="\n")
SERIES = CELLS.set_index(["sex", "intelligence", "education"])["count"]
WIDE = SERIES.unstack()[CELLS.education.unique()]


def read(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


def workbook(sheets, **options):
    file = io.BytesIO()
    with pd.ExcelWriter(file, engine="openpyxl") as writer:
        for name, sheet in sheets.items():
            sheet.to_excel(writer, sheet_name=name, **options)
    return file


def assert_clean(X, **options):
    np.testing.assert_array_equal(as_table(X, **options).to_numpy(), CLEAN)


@pytest.mark.parametrize(
    "text",
    [
        TEXT.replace(",", " , "),
        TEXT.replace("girls,1,DO", ",,,\n,,,\ngirls,1,DO"),
        TEXT.replace("\n", ",\n"),
        TEXT.replace("\n", ",,\n"),
        TEXT.replace("boys", "gar\u00e7ons", 9).replace("boys", "garc\u0327ons"),
        TEXT.replace("boys,2", "boys\u00a0,2.0"),
        TEXT.replace("boys,2", "\uff42oys\u200b,\uff12"),
        TEXT + ",,,\nSource: Meester and De Leeuw,,,\n",
    ],
    ids=[
        "spaces",
        "blank rows",
        "empty column",
        "empty columns",
        "accents",
        "hard space",
        "full width",
        "footnote",
    ],
)
def test_untidy_files_give_the_clean_table(text):
    assert_clean(read(text))


@pytest.mark.parametrize(
    "row",
    [
        "Total,,,16236",
        ",,Total,16236",
        "All,All,All,16236",
        "boys,Total,,8267",
        "Total:,,,16236",
    ],
)
def test_total_rows_are_dropped(row):
    boys = int(SERIES["boys"].sum())
    with pytest.warns(UserWarning, match="Dropped the margin"):
        assert_clean(read(TEXT + row.replace("8267", str(boys))))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT.replace(",", ";"), "sep=';'"),
        (TEXT.replace(",", "\t"), r"sep='\\t'"),
        ("Pupils in 1981,,,\n" + TEXT, "title row"),
        ("Pupils in 1981\n" + TEXT, "title row"),
        ("Pupils in 1981\n" + TEXT.replace(",", ";"), "sep=';'.*skiprows"),
        ("sep=,\n" + TEXT, "skiprows=1"),
        (CELLS.to_csv(), "saved index"),
        (TEXT + TEXT, "heading"),
        (TEXT.replace(",216", ',"1,216"'), "thousands="),
        (TEXT.replace(",216", ",-"), "not a number"),
        (WIDE.to_csv(), "set_index"),
        (TEXT.partition("\n")[2], "header=None"),
    ],
    ids=lambda value: value[:12],
)
def test_misread_files_name_the_cause(text, message):
    with pytest.raises(ValueError, match=message):
        as_table(read(text))


def test_labels_written_once_per_block():
    X = pd.read_excel(workbook({"pupils": SERIES}))
    with pytest.raises(ValueError, match="ffill"):
        as_table(X)
    assert_clean(X.ffill())


def test_a_wide_sheet():
    assert_clean(pd.read_excel(workbook({"pupils": WIDE}), index_col=[0, 1]))


def test_a_sheet_per_layer_with_totals():
    sheets = {
        sex: WIDE.loc[sex].assign(Total=lambda x: x.sum(axis=1))
        for sex in ("boys", "girls")
    }
    for sheet in sheets.values():
        sheet.loc["Total"] = sheet.sum()
    file = workbook(sheets)
    with pytest.warns(UserWarning, match="Dropped the margin"):
        assert_clean(
            pd.read_excel(file, sheet_name=None, index_col=0), variables=[2, 0, 1]
        )
    with pytest.raises(ValueError, match="index_col=0"):
        as_table(pd.read_excel(file, sheet_name=None))
    with pytest.raises(ValueError, match="title row"):
        as_table(
            pd.read_excel(workbook(sheets, startrow=2), sheet_name=None, index_col=0)
        )


def test_pandas_own_margins_through_a_workbook():
    pivot = CELLS.pivot_table(
        "count", ["sex", "intelligence"], "education", "sum", margins=True, sort=False
    )
    with pytest.warns(UserWarning, match="Dropped the margin 'All' of 'sex', 'All' of"):
        assert_clean(pd.read_excel(workbook({"pupils": pivot}), index_col=[0, 1]))


@pytest.mark.parametrize("label", ["{} Total", "Subtotal {}"])
@pytest.mark.parametrize("inner", [np.nan, 7])
def test_subtotals(label, inner):
    sums = CELLS.groupby(["sex", "education"], as_index=False)["count"].sum()
    sums = sums.assign(sex=sums["sex"].map(label.format), intelligence=inner)
    grand = (
        sums.groupby("education", as_index=False)["count"]
        .sum()
        .assign(sex="Grand Total")
    )
    with pytest.warns(UserWarning, match="Dropped the margin 'Grand Total'.*boys"):
        assert_clean(pd.concat([CELLS, sums, grand]))


@pytest.mark.parametrize(
    ("X", "message"),
    [
        (WIDE.assign(Gesamt=WIDE.sum(axis=1)), "'Gesamt'.* sum of .* throughout"),
        (read(TEXT.replace(",216", ",1.216")), "thousands='.'"),
        (
            {
                "boys": WIDE.loc["boys"],
                "girls": WIDE.loc["girls"].rename(columns={"MAVO": "MAV0"}),
            },
            "where the others have 'MAV",
        ),
        (
            CELLS.groupby(["sex", "education"], as_index=False)["count"].agg(n="sum"),
            "counts of a two-way table",
        ),
    ],
    ids=["foreign total", "dots for thousands", "misspelt", "two-way"],
)
def test_what_may_be_meant_is_kept_with_a_warning(X, message):
    with pytest.warns(UserWarning, match=message):
        as_table(X)


def test_semicolons_with_decimal_commas():
    with pytest.raises(ValueError, match="sep=';'"):
        as_table(
            read(
                CELLS.astype({"count": float}).to_csv(sep=";", decimal=",", index=False)
            )
        )
