"""The loss of a Dask worker. Workers import this, so it imports little."""

import os
import pathlib

from distributed import WorkerPlugin


class DieOnce(WorkerPlugin):
    """Ends one worker's process, without warning, as it starts its nth task."""

    def __init__(self, marker, tasks):
        self.marker, self.tasks = str(marker), tasks

    def transition(self, key, start, finish, **details):
        self.tasks -= finish == "executing"
        if self.tasks == 0 and finish == "executing":
            try:
                pathlib.Path(self.marker).touch(exist_ok=False)
            except FileExistsError:
                return
            os._exit(1)
