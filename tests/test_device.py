"""The matrix-free solver's sums on a pytorch device."""

import pickle

import numpy as np
import pytest

from skthreeway import LogMultiplicativeModel, LogTrilinearAssociation, as_table
from skthreeway.base.interface import fit_of
from skthreeway.loglinear.matrix_free import _blocks, _share
from skthreeway.loglinear.matrix_free._factors import flatten
from skthreeway.loglinear.matrix_free._workers import ThisThread
from skthreeway.table.interface import unwrap
from skthreeway.tensor import use_backend
from tests.helpers import planted_trilinear
from tests.test_matrix_free import MAINS, TERMS, random_factors

SHAPE = (7, 22, 5)
COUNTS = planted_trilinear(0, SHAPE, 8000, (1, 1, 1, 1))
FACTORS = random_factors(SHAPE, MAINS + TERMS)
ROW_BYTES = 35 * 8


@pytest.fixture
def _torch():
    pytest.importorskip("torch")


def sums_on(device):
    table, nothing = unwrap(as_table(COUNTS)), np.empty((3, 0), dtype=int)
    offset = np.random.default_rng(0).normal(size=SHAPE)
    return _blocks.BlockSums(
        table, table.counts, nothing, offset, np.float64, ThisThread(), device
    )


def spy(monkeypatch, name):
    """Return the list of the first arguments of a function that a share calls."""
    calls, function = [], getattr(_share, name)
    monkeypatch.setattr(_share, name, lambda *x: calls.append(x[0]) or function(*x))
    return calls


@pytest.mark.usefixtures("_torch")
@pytest.mark.parametrize("blocks", [1, 2, 22])
def test_the_transfers_of_a_pass_do_not_grow_with_its_blocks(blocks, monkeypatch):
    value, gradient = sums_on(None).sums(FACTORS, None)
    monkeypatch.setattr(_blocks, "_BLOCK_BYTES", ROW_BYTES * 22 // blocks)
    with use_backend("pytorch"):
        cells = sums_on("cpu")
        visited = spy(monkeypatch, "block_sums")
        sent, fetched = spy(monkeypatch, "to_backend"), spy(monkeypatch, "from_backend")
        found = cells.sums(FACTORS, None)
    assert (len(visited), len(sent), len(fetched)) == (blocks, 9, 10)
    assert found[0] == pytest.approx(value, rel=1e-12)
    np.testing.assert_allclose(flatten(found[1]), flatten(gradient), rtol=1e-9)


@pytest.mark.usefixtures("_torch")
def test_another_device_holds_every_tensor_in_blocks_of_its_own_size(monkeypatch):
    """The device "meta" has shapes and no numbers, so reading one from it raises."""
    monkeypatch.setattr(_blocks, "_BLOCK_BYTES", ROW_BYTES)
    monkeypatch.setattr(_blocks, "_DEVICE_BLOCK_BYTES", 11 * ROW_BYTES)
    monkeypatch.setattr(_share, "from_backend", lambda x: np.zeros(x.shape))
    devices, kernel = [], _share.block_sums

    def watched(scores, term_kj, cells, *rest):
        tensors = [*scores.rows, *scores.partners, term_kj, *cells]
        devices.append({tensor.device.type for tensor in tensors})
        return kernel(scores, term_kj, cells, *rest)

    monkeypatch.setattr(_share, "block_sums", watched)
    with use_backend("pytorch"):
        sums_on("meta").sums(FACTORS, None)
    assert devices == [{"meta"}, {"meta"}]


@pytest.mark.usefixtures("_torch")
def test_a_fit_on_a_device_is_numpys_and_is_stored(monkeypatch):
    options = {"S": "auto", "alpha": "auto", "tol": 1e-2}
    expected = LogTrilinearAssociation(**options).fit(COUNTS)
    devices, send = set(), _share.to_backend
    monkeypatch.setattr(_share, "to_backend", lambda *x: devices.add(x[2]) or send(*x))
    model = LogTrilinearAssociation(**options, backend="pytorch", device="cpu")
    copy = pickle.loads(pickle.dumps(model.fit(COUNTS)))
    assert devices == {"cpu"}
    np.testing.assert_allclose(copy.expected_, expected.expected_, rtol=1e-6)
    assert copy.device == fit_of(copy).loglinear.settings.hardware.device == "cpu"


@pytest.mark.usefixtures("_torch")
@pytest.mark.parametrize("device", ["cuda:99", "gpu", "meta", ""])
def test_an_unavailable_device(device):
    with pytest.raises(ValueError, match=f"device='{device}' is not available"):
        LogTrilinearAssociation(backend="pytorch", device=device).fit(COUNTS)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"device": "cpu"}, 'needs backend="pytorch"'),
        ({"device": "cuda", "backend": "jax"}, 'needs backend="pytorch"'),
        ({"device": 0, "backend": "pytorch"}, "device must be None or a name"),
    ],
)
def test_a_device_that_makes_no_sense(options, message):
    with pytest.raises(ValueError, match=message):
        LogMultiplicativeModel([], **options).fit(COUNTS)
