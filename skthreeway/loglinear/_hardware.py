"""Where the matrix-free solver visits the cells: in threads, on a cluster or a GPU."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from skthreeway._common import is_integer
from skthreeway.tensor import check_device


@dataclass(frozen=True)
class Hardware:
    """The estimators' parameters of these names."""

    n_jobs: int | None = None
    distributed: bool = False
    device: str | None = None

    @classmethod
    def of(cls, params: Mapping[str, Any]) -> "Hardware":
        """Take them from an estimator's parameters, or from a record, if it has any."""
        return cls(
            n_jobs=params.get("n_jobs"),
            distributed=params.get("distributed", False),
            device=params.get("device"),
        )

    def check(self, backend: str) -> None:
        """Raise unless a fit on this backend can have what is asked for."""
        if self.n_jobs is not None and (not is_integer(self.n_jobs) or not self.n_jobs):
            raise ValueError(
                "n_jobs must be None or an integer other than 0, such as -1 for all "
                f"cores; got {self.n_jobs!r}."
            )
        if not isinstance(self.distributed, bool | np.bool_):
            raise ValueError(
                f"distributed must be True or False; got {self.distributed!r}. True "
                "uses the current Dask client: choose one with client.as_current()."
            )
        if self.device is not None and not isinstance(self.device, str):
            raise ValueError(
                f'device must be None or a name, such as "cuda"; got {self.device!r}.'
            )
        if self.device is not None and backend != "pytorch":
            raise ValueError(
                f'device={self.device!r} needs backend="pytorch"; got '
                f"backend={backend!r}. Set that, or leave device=None."
            )
        # A cluster's workers may have a device that this machine lacks.
        if self.client() is None:
            check_device(self.device)

    def client(self) -> Any:
        """Return the Dask client to fit through, or None to fit in this process."""
        if not self.distributed:
            return None
        try:
            from distributed import Client, get_worker
        except ImportError as error:
            raise ImportError(
                'distributed=True needs Dask. Run: pip install "dask[distributed]"'
            ) from error
        try:
            get_worker()
        except ValueError:
            pass
        else:
            # This fit is a task itself, as in a search. If all such tasks waited for
            # further ones, no thread would be left to run those.
            return None
        try:
            return Client.current()
        except ValueError as error:
            raise ValueError(
                "distributed=True needs a Dask client, and this process has none. "
                "Fit inside `with dask.distributed.Client(...):`, or set "
                "distributed=False. The processes of a search's n_jobs have a client "
                'only under joblib.parallel_config(backend="dask").'
            ) from error
