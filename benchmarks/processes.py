"""Running work in a process of its own. This module must not import skthreeway."""

import multiprocessing
import subprocess
import tempfile
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path


def apart(work, *arguments):
    """Run in a fresh process, whose imports and peak memory are this work's own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


@contextmanager
def release_1():
    """Yield a folder that holds the package of release 1, from the clone's history."""
    with tempfile.TemporaryDirectory() as folder:
        archive = Path(folder) / "release.tar"
        subprocess.run(["git", "archive", "-o", archive, "ee4bca9"], check=True)
        subprocess.run(["tar", "-xf", archive, "-C", folder, "skthreeway"], check=True)
        yield folder
