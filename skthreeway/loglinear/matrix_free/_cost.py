"""What a matrix-free fit may cost, and the ranks that it has room for."""

from skthreeway._common import Modes
from skthreeway._limits import scaled
from skthreeway.loglinear.matrix_free._form import Form
from skthreeway.loglinear.matrix_free._shrinkage import FIRST_RANK
from skthreeway.table.interface import CodedTable

# The bytes past which a learned term grows no further.
_MOST_BYTES = 2 * 10**9
# What a usual fit takes: passes over the cells, and bytes for each parameter.
_PASSES, _BYTES = 300, 250


def check_cost(form: Form, table: CodedTable, work: float, learned: bool) -> None:
    """Refuse a fit that would go past a limit on time or memory.

    Parameters
    ----------
    form : Form
        The model; if it is learned, at its first ranks.
    table : CodedTable
        The table.
    work : float
        The nanoseconds of one pass.
    learned : bool
        Whether the ranks are learned.
    """
    shape = table.shape
    if learned:
        passes, remedy = _PASSES, "Use"
    else:
        passes = 2 * _PASSES
        remedy = 'Lower the ranks, learn them with alpha="auto", use'
    remedy += " ThreeWayCorrespondenceAnalysis, which visits only the non-empty cells"
    # Beside the parameters, a pass holds the two-way margins of the shortest variable.
    memory = _BYTES * form.numbers(shape) + 32 * min(shape) * max(shape)
    table.check_cost("the log-trilinear model", remedy, memory, work * 1e-9 * passes)


def learnable_ranks(form: Form, shape: Modes) -> dict[Modes, int]:
    """Return how far each term may grow: its rank, within the table and the memory.

    Parameters
    ----------
    form : Form
        The model, whose ranks are caps.
    shape : tuple of int
        The table's shape.
    """
    room = int(min(scaled(_MOST_BYTES), 1e15)) // (_BYTES * sum(shape))
    caps = {}
    for term, rank in form.ranks.items():
        caps[term] = min(rank, max(room, FIRST_RANK[len(term)]))
        if len(term) == 2:
            caps[term] = min(caps[term], *(shape[mode] - 1 for mode in term))
    return caps


def starting_form(caps: dict[Modes, int]) -> Form:
    """Return the model from which the ranks are learned.

    Parameters
    ----------
    caps : dict
        The highest rank of each interaction.
    """
    return Form({term: min(cap, FIRST_RANK[len(term)]) for term, cap in caps.items()})
