"""Who holds the shares of a table. Here are those of one process: its threads."""

from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any, Protocol, TypeAlias

from skthreeway.loglinear.matrix_free._share import Share, Slab
from skthreeway.tensor import use_backend

#: What to do with one share. It may be sent to another process.
Task: TypeAlias = Callable[[Share], Any]
#: Takes the function that writes a slab's task. Returns the results, in their order.
Runner: TypeAlias = Callable[[Callable[[Slab], Task]], list[Any]]


class Workers(Protocol):
    """Threads or processes, each of which keeps a share of the blocks."""

    def hold(self, slab: Slab) -> Runner:
        """Share out a table's blocks, and return what runs a task on each share.

        Parameters
        ----------
        slab : Slab
            All the blocks.
        """


def perform(task: Task, share: Share) -> Any:
    """Run a task in a thread that may have another backend.

    Parameters
    ----------
    task : callable
        What to do.
    share : Share
        With which blocks.
    """
    with use_backend(share.slab.backend):
        return task(share)


class ThisThread:
    """The ``Workers`` of a fit that visits all blocks itself."""

    def hold(self, slab: Slab) -> Runner:
        """Keep all blocks as one share.

        Parameters
        ----------
        slab : Slab
            All the blocks.
        """
        share = Share(slab)
        return lambda write_task: [write_task(slab)(share)]


class Threads:
    """The ``Workers`` of a pool of threads.

    Parameters
    ----------
    pool : Executor
        The threads.
    count : int
        How many it has.
    """

    def __init__(self, pool: Executor, count: int) -> None:
        self._pool, self._count = pool, count

    def hold(self, slab: Slab) -> Runner:
        """Make a share for each thread.

        Parameters
        ----------
        slab : Slab
            All the blocks.
        """
        shares = [Share(part) for part in slab.split(self._count)]

        def run(write_task: Callable[[Slab], Task]) -> list[Any]:
            tasks = [write_task(share.slab) for share in shares]
            return list(self._pool.map(perform, tasks, shares))

        return run
