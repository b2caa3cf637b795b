"""Pickles that releases wrote, one file per format. They are never rewritten."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

from skthreeway import as_table
from skthreeway._common import PICKLE_FORMAT


@pytest.mark.parametrize("version", range(1, PICKLE_FORMAT + 1))
def test_every_format_opens_whole(version, education):
    stored = pickle.loads(
        (Path(__file__).parent / f"data/format_{version}.pkl").read_bytes()
    )
    pd.testing.assert_frame_equal(
        stored["table"].to_frame(), as_table(education).to_frame()
    )
    for model, coordinates, score, tables in stored["models"]:
        np.testing.assert_allclose(model.transform(education.head(14)), coordinates)
        assert model.score(education) == pytest.approx(score)
        assert clone(model).fit(education).score(education) == pytest.approx(score)
        for caption, numbers in tables.items():
            found = model.summary().tables[caption].select_dtypes("number")
            np.testing.assert_allclose(found, numbers, rtol=1e-6, atol=1e-9)
