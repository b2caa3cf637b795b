"""How hard a solver searches."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from skthreeway._common import (
    check_integer,
    check_non_negative,
    check_verbose,
    is_word,
    make_generator,
)
from skthreeway.loglinear._hardware import Hardware


@dataclass(frozen=True)
class SolverOptions:
    """The starts, and when each stops."""

    rng: np.random.Generator
    #: None leaves the number of starts to the solver.
    n_init: int | None
    max_iter: int
    tol: float
    verbose: int = 0
    hardware: Hardware = field(default_factory=Hardware)

    @classmethod
    def of(cls, params: Mapping[str, Any], hardware: Hardware) -> "SolverOptions":
        """Check and take an estimator's parameters.

        Parameters
        ----------
        params : mapping
            Has ``n_init``, ``max_iter``, ``tol``, ``verbose`` and ``random_state``.
        hardware : Hardware
            Where the matrix-free solver visits the cells.
        """
        check_integer("n_init", params["n_init"], 1, "auto")
        check_integer("max_iter", params["max_iter"], 1)
        check_verbose(params["verbose"])
        check_non_negative("tol", params["tol"])
        n_init = None if is_word(params["n_init"], "auto") else params["n_init"]
        rng = make_generator(params["random_state"])
        return cls(
            rng, n_init, params["max_iter"], params["tol"], params["verbose"], hardware
        )
