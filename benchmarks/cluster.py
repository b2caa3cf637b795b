"""One learned fit on a local Dask cluster: two one-thread workers against one.

Usage: python -m benchmarks.cluster [--length 10000] [--rounds 4] [--threads], on two
idle cores. The table has 10,000 cells for each unit of length. Both sides stop after
the same number of rounds. With --threads it compares n_jobs=2 with n_jobs=1.
"""

import argparse
import math
import time
import warnings

from distributed import Client, LocalCluster, WorkerPlugin

from benchmarks.scale import five_classes
from skthreeway import LogTrilinearAssociation, as_table
from skthreeway.base.interface import fit_of


class Holdings(WorkerPlugin):
    """Notes every block that a worker has held, as it ends each task."""

    name = "holdings"

    def setup(self, worker):
        """Start with no blocks."""
        import skthreeway  # noqa: F401 (so that the import is not timed)

        self.worker, self.filled = worker, {}

    def transition(self, key, start, finish, **details):
        """Note the blocks of a result that has arrived."""
        if finish == "memory":
            item = self.worker.data[key]
            for block in getattr(getattr(item, "slab", item), "blocks", []):
                self.filled[block.rows] = len(block.counts)


def held(dask_worker):
    """Return the rows and the non-empty cells that a worker has held."""
    filled = dask_worker.plugins["holdings"].filled
    return sum(map(len, filled)), sum(filled.values())


def fit(label, table, rounds, **options):
    """Print a fit's time and objective, and return the time."""
    model = LogTrilinearAssociation(S="auto", alpha="auto", max_iter=rounds, **options)
    started, busy = time.perf_counter(), time.thread_time()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The fit did not converge")
        model.fit(table)
    seconds, busy = time.perf_counter() - started, time.thread_time() - busy
    objective = float(fit_of(model).loglinear.solution.objectives[0])
    print(
        f"{label}: {seconds:.1f} s, with {busy:.1f} s of CPU in the calling thread; "
        f"{model.n_iter_} rounds; objective {objective!r}",
        flush=True,
    )
    return seconds


def on_cluster(workers, table, rounds):
    cluster = LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        silence_logs=50,
    )
    with cluster, Client(cluster) as client:
        client.register_plugin(Holdings())
        seconds = fit(f"Workers: {workers}", table, rounds, distributed=True)
        for rows, filled in client.run(held).values():
            share = rows / max(table.shape)
            print(f"  one held {share:.1%} of the cells, {filled:,} of them non-empty")
    return seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--length", type=int, default=10_000)
    parser.add_argument("--rounds", type=int, default=4)
    parser.add_argument("--threads", action="store_true")
    options = parser.parse_args()
    table, rounds = as_table(five_classes(options.length)), options.rounds
    print(f"{math.prod(table.shape):,} cells", flush=True)
    if options.threads:
        one, two = (fit(f"Threads: {n}", table, rounds, n_jobs=n) for n in (1, 2))
    else:
        one, two = (on_cluster(n, table, rounds) for n in (1, 2))
    print(f"Two are {one / two:.2f} times as fast as one.")


if __name__ == "__main__":
    main()
