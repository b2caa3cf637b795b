"""The shares of a table on a Dask cluster: one for each thread of each worker.

A share is sent once, and its tasks are pinned to its worker, so that Dask never copies
it to another. Dask cannot make again what was sent to a worker that has died. So when
the workers change, the client deals the blocks out afresh and repeats the pass, which
by ``_tree`` changes no digit. Dask is an extra, and is imported only when it is used.
"""

from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import Any, NamedTuple

from skthreeway.loglinear.matrix_free._share import Share, Slab
from skthreeway.loglinear.matrix_free._workers import Runner, Task, perform
from skthreeway.tensor import check_device, use_backend

# How often one pass is tried.
_ATTEMPTS = 5
# The seconds to wait for a first worker, and between looks at who is still there.
_PATIENCE, _LOOK = 60, 1


class _Dealt(NamedTuple):
    """A slab, and where it is."""

    slab: Slab
    address: str
    #: The futures of the slab as it was sent, and of the share that is made of it.
    sent: Any
    share: Any


def _load(slab: Slab) -> Share:
    """Put a slab on a worker's backend and device.

    Parameters
    ----------
    slab : Slab
        The worker's blocks.
    """
    check_device(slab.device)
    with use_backend(slab.backend):
        return Share(slab)


def worker_threads(client: Any) -> dict[str, int]:
    """Return each worker's number of threads by its address, once there is a worker.

    Parameters
    ----------
    client : distributed.Client
        The connection to the cluster.
    """
    import distributed

    while not (threads := client.nthreads()):
        try:
            client.wait_for_workers(1, timeout=_PATIENCE)
        except distributed.TimeoutError as error:
            raise RuntimeError(
                f"The Dask cluster has had no worker for {_PATIENCE} seconds. Start "
                "some, and call client.wait_for_workers(n) before the fit."
            ) from error
    return dict(threads)


class Cluster:
    """The ``Workers`` of a Dask cluster.

    Parameters
    ----------
    client : distributed.Client
        The connection to it.
    """

    def __init__(self, client: Any) -> None:
        self._client = client
        self._tables: list[_SpreadTable] = []

    def hold(self, slab: Slab) -> Runner:
        """Return what runs tasks on a table's shares, which its first call sends.

        Parameters
        ----------
        slab : Slab
            All the blocks.
        """
        self._tables.append(_SpreadTable(self._client, slab))
        return self._tables[-1].run

    def close(self) -> None:
        """Free the workers' memory."""
        for table in self._tables:
            table.release()


class _SpreadTable:
    """One table's blocks, on whichever workers the cluster has.

    Parameters
    ----------
    client : distributed.Client
        The connection to the cluster.
    slab : Slab
        All the blocks.
    """

    def __init__(self, client: Any, slab: Slab) -> None:
        self._client, self._slab = client, slab
        #: The workers to which the blocks were dealt, with their numbers of threads.
        self._threads: dict[str, int] = {}
        self._dealt: list[_Dealt] = []

    def release(self) -> None:
        """Let the workers forget their shares."""
        for dealt in self._dealt:
            dealt.share.release()
            dealt.sent.release()
        self._threads, self._dealt = {}, []

    def _deal(self, threads: dict[str, int]) -> None:
        """Send each worker a slab for each of its threads.

        Parameters
        ----------
        threads : dict
            Each worker's number of threads, by its address.
        """
        self.release()
        # The workers take turns, so that all are used if there are few blocks.
        turns = sorted((n, at) for at, count in threads.items() for n in range(count))
        for slab, (_, at) in zip(self._slab.split(len(turns)), turns, strict=False):
            sent = self._client.scatter(slab, workers=[at], hash=False)
            share = self._client.submit(_load, sent, workers=[at], pure=False)
            self._dealt.append(_Dealt(slab, at, sent, share))
        self._threads = threads

    def _pass(self, write_task: Callable[[Slab], Task]) -> list[Any]:
        """Run a task on each share, or raise ``CancelledError`` if a worker is lost.

        Parameters
        ----------
        write_task : callable
            Gives a slab's task.
        """
        import dask
        import distributed

        # Large factors are meant to travel, so Dask's advice against it does not apply.
        with dask.config.set(
            {"distributed.admin.large-graph-warning-threshold": 2**60}
        ):
            futures = [
                self._client.submit(
                    _Pass(write_task(dealt.slab)),
                    dealt.share,
                    workers=[dealt.address],
                    pure=False,
                )
                for dealt in self._dealt
            ]
        while True:
            try:
                distributed.wait(futures, timeout=_LOOK)
            except distributed.TimeoutError:
                # A worker that retires hands its data on, so Dask cancels nothing,
                # and its tasks would wait for ever.
                if self._threads.keys() - self._client.nthreads().keys():
                    raise CancelledError("A worker has left the cluster.") from None
            else:
                return list(self._client.gather(futures))

    def run(self, write_task: Callable[[Slab], Task]) -> list[Any]:
        """Run a task on each share, whatever workers come or go.

        Parameters
        ----------
        write_task : callable
            Gives a slab's task.
        """
        for _ in range(_ATTEMPTS):
            threads = worker_threads(self._client)
            try:
                if threads != self._threads:
                    self._deal(threads)
                return self._pass(write_task)
            except (CancelledError, OSError) as error:
                cause = error
                self.release()
        raise RuntimeError(
            f"The Dask cluster lost a worker in each of {_ATTEMPTS} attempts at one "
            "pass over the cells. See the workers' logs. If they ran out of memory, "
            "add workers or raise their memory_limit."
        ) from cause


class _Pass:
    """A task as one opaque function. Dask would search arguments for its own keys.

    Parameters
    ----------
    task : callable
        What to do with a share.
    """

    __name__ = "skthreeway_pass"  # as the dashboard shows it

    def __init__(self, task: Task) -> None:
        self._task = task

    def __call__(self, share: Share) -> Any:
        return perform(self._task, share)
