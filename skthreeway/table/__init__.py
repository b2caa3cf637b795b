"""What users bring, turned into a table of counts."""

from skthreeway._common import publish
from skthreeway.table._as_table import as_table
from skthreeway.table._table import ContingencyTable

__all__ = ["ContingencyTable", "as_table"]
publish(globals())
