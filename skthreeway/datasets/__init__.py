"""Real tables, and tables with a planted structure."""

from skthreeway._common import publish
from skthreeway.datasets._load import (
    load_education,
    load_flights,
    load_mobility,
    load_snedecor,
)
from skthreeway.datasets._make import make_table
from skthreeway.datasets._survey import make_survey

__all__ = [
    "load_education",
    "load_flights",
    "load_mobility",
    "load_snedecor",
    "make_survey",
    "make_table",
]
publish(globals())
