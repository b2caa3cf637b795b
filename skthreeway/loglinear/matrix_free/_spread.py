"""Choosing a fit's workers, from the hardware that the user has asked for."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import tensorly as tl
from joblib import cpu_count
from threadpoolctl import ThreadpoolController

from skthreeway.loglinear._hardware import Hardware
from skthreeway.loglinear.matrix_free._cluster import Cluster, worker_threads
from skthreeway.loglinear.matrix_free._workers import ThisThread, Threads, Workers
from skthreeway.tensor import check_device

# A table of fewer cells is a block or two, and gains nothing from more workers.
_WORTH_SPREADING = 2 * 10**5


def cluster_threads(hardware: Hardware, cells: int) -> int:
    """Count the threads of the cluster that will share the work; 1 without one.

    Parameters
    ----------
    hardware : Hardware
        What the user has asked for.
    cells : int
        The table's size.
    """
    client = hardware.client()
    if client is None or cells < _WORTH_SPREADING:
        return 1
    return sum(worker_threads(client).values())


@contextmanager
def workers_for(hardware: Hardware, cells: int) -> Iterator[Workers]:
    """Give a fit its workers, on the active backend.

    Parameters
    ----------
    hardware : Hardware
        What the user has asked for.
    cells : int
        The table's size.
    """
    client = hardware.client() if cells >= _WORTH_SPREADING else None
    # The other backends have threads of their own.
    if cells < _WORTH_SPREADING or (client is None and tl.get_backend() != "numpy"):
        check_device(hardware.device)
        yield ThisThread()
        return
    blas = ThreadpoolController().select(user_api="blas")
    count = hardware.n_jobs
    if count is None:
        count = min((library["num_threads"] for library in blas.info()), default=1)
    elif count < 0:
        count = max(1, cpu_count() + 1 + count)
    # The threads of BLAS would compete with ours, and their number changes digits.
    with blas.limit(limits=1):
        if client is not None:
            with closing(Cluster(client)) as cluster:
                yield cluster
        elif count == 1:
            yield ThisThread()
        else:
            with ThreadPoolExecutor(count) as pool:
                yield Threads(pool, count)
