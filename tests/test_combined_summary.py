"""A summary names the interactions that a combined variable brings with it."""

from pathlib import Path

import pandas as pd
import pytest

from skthreeway import (
    LogMultiplicativeModel,
    LogTrilinearAssociation,
    OrderedChiSquarePartition,
    ThreeWayCorrespondenceAnalysis,
)
from skthreeway.terms import Effect

DAYTON = pd.read_csv(Path(__file__).parents[1] / "docs" / "data" / "dayton.csv")
VARIABLES = ["cigarette", "alcohol", ("sex", "race")]


def note_of(model):
    (note,) = [x for x in model.fit(DAYTON).summary().notes if "combines" in x]
    return note


def test_a_preset_fits_the_columns_jointly_in_every_term():
    note = note_of(LogTrilinearAssociation(S=1, variables=VARIABLES))
    assert "fits sex:race, cigarette:sex:race and alcohol:sex:race in full" in note
    assert "cigarette:alcohol:sex:race in a restricted form" in note


def test_a_term_of_one_column_adds_no_interaction_of_the_columns():
    terms = [Effect("cigarette", "sex"), Effect("alcohol", "race")]
    note = note_of(LogMultiplicativeModel(terms, variables=VARIABLES))
    assert "fits sex:race in full" in note
    assert "restricted" not in note


@pytest.mark.parametrize(
    "kind", [OrderedChiSquarePartition, ThreeWayCorrespondenceAnalysis]
)
def test_a_partition_has_the_columns_interaction_in_a_margin(kind):
    note = note_of(kind(variables=VARIABLES))
    assert "sex:race is part of its margin" in note
    assert "cigarette:sex, cigarette:race and all up to cigarette:sex:race" in note
