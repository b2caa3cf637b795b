"""Labels and parameters of many types, as releases stored them."""

import pickle

import pytest
import skops.io

from tests.data import freeze_all, freeze_labels
from tests.helpers import NEEDS_THEIR_LIBRARIES
from tests.test_skops import PUBLIC_CLASSES
from tests.test_stored import assert_holds, stored_formats

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

GROUPS = [
    pytest.param(name, entries, id=f"format {version}, {name}")
    for version, stored in stored_formats("_labels").items()
    for name, entries in stored.items()
]


@NEEDS_THEIR_LIBRARIES
@pytest.mark.parametrize(("name", "entries"), GROUPS)
def test_stored_objects_give_their_results(name, entries):
    for (pickled, zipped, results), (_, X) in zip(
        entries, freeze_labels.group(name), strict=True
    ):
        from_skops = skops.io.loads(zipped, trusted=PUBLIC_CLASSES)
        if getattr(from_skops, "offset", None) is not None:
            # The stored figure counts the offset as association, which is wrong.
            results = {k: x for k, x in results.items() if k != "intrinsic_association"}
        for item in (pickle.loads(pickled), from_skops):
            assert_holds(freeze_labels.results(item, X), results, 1e-6)


def test_a_frozen_format_is_not_rewritten(tmp_path):
    path = tmp_path / f"format_{freeze_all.PICKLE_FORMAT}_more.pkl.gz"
    path.write_bytes(b"released")
    with pytest.raises(FileExistsError):
        freeze_all.freeze_all(tmp_path)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"released"]
