"""A design's replicate type, rho, scale and columns, checked against its weights."""

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import hadamard

from skthreeway import SurveyDesign, as_table
from skthreeway.exceptions import InputWarning

RNG = np.random.default_rng(0)
N_ROWS = 1800
ROWS = pd.DataFrame(RNG.integers(2, size=(N_ROWS, 3)), columns=list("abc"))
ROWS["w"] = RNG.integers(20, 200, N_ROWS).astype(float)
STRATUM, PLACE = np.divmod(np.arange(N_ROWS), 120)
SIDE = (PLACE % 2)[:, None]
OWN = STRATUM[:, None] == np.arange(15)
SIGNS = hadamard(16)[1:]


def bootstrap(size, draws, averaged=1):
    times = RNG.multinomial(draws * averaged, [1 / size] * size, (15, 60))
    return times[STRATUM, :, PLACE % size] * size / draws / averaged


def jackknife(size):
    stratum, cluster = np.divmod(np.arange(30), size)
    own = (np.arange(N_ROWS) // 60)[:, None]
    raised = np.where(own // size == stratum, size / (size - 1), 1)
    return raised * (own != size * stratum + cluster)


FACTORS = {
    "jk1": jackknife(30),
    "jkn": jackknife(3),
    "jk2": np.where(OWN, 2.0 * SIDE, 1),
    "brr": 1.0 + SIGNS[STRATUM] * (2 * SIDE - 1),
    "fay": 1 + 0.7 * SIGNS[STRATUM] * (2 * SIDE - 1),
    "sdr": 1 + 2**-1.5 * (SIGNS[PLACE % 15] - SIGNS[(PLACE + 1) % 15]),
    "n - 1": bootstrap(3, 2),
    "n": bootstrap(3, 3),
    "mean": bootstrap(2, 1, averaged=10),
    "corrected": 1 + 0.6 * (bootstrap(2, 1) - 1),
}


def rows_with(name, blurred=False):
    """Return the rows, with replicates that may be post-stratified and rounded."""
    weights = pd.DataFrame(FACTORS[name] * ROWS[["w"]].to_numpy())
    if blurred:
        groups = [ROWS["a"], ROWS["b"], ROWS["c"]]
        weights /= weights.groupby(groups).transform("sum")
        weights = weights.mul(
            ROWS["w"].groupby(groups).transform("sum"), axis=0
        ).round()
    return ROWS.join(weights.rename(columns=lambda r: f"rep{r + 1}"))


def count(rows, columns="rep[0-9]+", as_given=None, **options):
    design = SurveyDesign("w", replicate_weights=columns, **options)
    return as_table(rows, variables=list("abc"), design=design, as_given=as_given)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("blurred", [False, True])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("jk1", {"replicate_type": "jk1"}),
        ("jkn", {"replicate_scale": 2 / 3}),
        ("jkn", {"replicate_scale": 0.6 * 2 / 3}),  # with a correction
        ("jk2", {"replicate_type": "jk2"}),
        ("brr", {"replicate_type": "brr"}),
        ("fay", {"replicate_type": "fay", "rho": 0.3}),
        ("sdr", {"replicate_type": "sdr"}),
        ("sdr", {"replicate_type": "fay", "rho": 0.5}),  # the same scale
        ("n - 1", {"replicate_type": "bootstrap"}),
        ("n", {"replicate_scale": 1.5 / 59}),
        ("mean", {"replicate_scale": 10 / 59}),
    ],
)
def test_a_right_description_is_quiet(name, options, blurred):
    assert count(rows_with(name, blurred), **options).design_df > 5


@pytest.mark.filterwarnings("error")
def test_a_bootstrap_may_hold_a_correction():
    assert count(rows_with("corrected"), replicate_type="bootstrap").design_df > 5


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("blurred", [False, True])
@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("jkn", {"replicate_type": "jk1"}, "jackknife within strata"),
        ("jk2", {"replicate_type": "jk1"}, "paired.*replicate_type='jk2'"),
        ("jk2", {"replicate_type": "jkn"}, "paired.*replicate_type='jk2'"),
        ("jk2", {"replicate_scale": 0.5}, "paired.*replicate_scale=1,"),
        ("brr", {"replicate_type": "sdr"}, "too large.*replicate_type='brr'"),
        ("fay", {"replicate_type": "bootstrap"}, "too small.*'fay' and rho=0.3"),
        ("fay", {"replicate_type": "fay", "rho": 0.7}, "too large.*rho=0.3"),
        ("sdr", {"replicate_type": "brr"}, "replicate_type='sdr'"),
        ("sdr", {"replicate_scale": 1 / 16}, "replicate_scale=0.25,"),
        ("n - 1", {"replicate_type": "sdr"}, "replicate_type='bootstrap'"),
        ("n", {"replicate_type": "bootstrap"}, "all n clusters.*scale=0.02"),
        ("mean", {"replicate_type": "bootstrap"}, "means of about (9|10|11) boot"),
    ],
)
def test_a_slip_is_named_with_its_remedy(name, options, message, blurred):
    with pytest.raises((ValueError, InputWarning), match=message):
        count(rows_with(name, blurred), **options)


SDR = rows_with("sdr")


@pytest.mark.parametrize(
    ("rows", "columns", "message"),
    [
        (SDR, "rep[1-9]", "9 columns, but not 'rep10'"),
        (SDR, [f"rep{r}" for r in range(1, 16)], "but not 'rep16'"),
        (SDR.drop(columns="rep7"), "rep[0-9]+", r"lacks the number\(s\) 7"),
        (SDR.assign(rep_flag=1), "rep.*", "'rep_flag', named unlike"),
        (SDR.assign(rep17=1), "rep.*", "'rep17', which cannot be weights"),
        (SDR.assign(rep0=SDR["w"]), "rep.*", "'rep0', which is the full-sample"),
    ],
)
def test_the_wrong_columns_are_named(rows, columns, message):
    with pytest.warns(InputWarning, match=message):
        count(rows, columns, replicate_type="sdr")
    count(rows, columns, as_given=["w"], replicate_type="sdr")
