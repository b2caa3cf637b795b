import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

from skthreeway.datasets import load_education, load_snedecor
from tests.helpers import read_flight_rows

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=30,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def _one_thread():
    with threadpool_limits(1):
        yield


@pytest.fixture
def education():
    return load_education()


@pytest.fixture
def snedecor():
    return load_snedecor()


@pytest.fixture(scope="session")
def flight_rows():
    return read_flight_rows()
