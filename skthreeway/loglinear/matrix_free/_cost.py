"""What a matrix-free fit may cost, and the starts and ranks that it has room for."""

from collections.abc import Callable, Sequence

from skthreeway._common import Modes
from skthreeway._limits import scaled
from skthreeway.loglinear._cost import (
    ENOUGH_HITS,
    USUAL_STARTS,
    affords_another_start,
    matrix_free_seconds,
)
from skthreeway.loglinear._multistart import Best, best_of
from skthreeway.loglinear.matrix_free._form import Form
from skthreeway.loglinear.matrix_free._rounds import FactorStarts, Run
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


class _AffordableStarts(FactorStarts):
    """Starts that end when the best has been reached often enough, or costs too much.

    Parameters
    ----------
    start : callable
        Makes a start, with new random numbers on each call.
    seconds : float
        The estimated cost of a round.
    """

    def __init__(self, start: Callable[[], Run], seconds: float) -> None:
        super().__init__(start)
        self._seconds = seconds

    def is_hopeless(self, first: Run) -> bool:
        """Tell whether the first start has found no maximum.

        Parameters
        ----------
        first : Run
            Where it ended.
        """
        return not first.converged

    def are_enough(self, runs: Sequence[Run], hits: int) -> bool:
        """Tell whether to stop.

        Parameters
        ----------
        runs : sequence of Run
            Where the starts so far ended.
        hits : int
            How many of them have reached the best value.
        """
        spent = self._seconds * sum(run.rounds for run in runs)
        return hits >= ENOUGH_HITS or not affords_another_start(spent)


def best_affordable(
    start: Callable[[], Run], form: Form, table: CodedTable
) -> Best[Run]:
    """Make the starts of ``n_init="auto"`` at given ranks: one, and more while cheap.

    Parameters
    ----------
    start : callable
        Makes a start, with new random numbers on each call.
    form : Form
        The model.
    table : CodedTable
        The table.
    """
    seconds = matrix_free_seconds(form.work(table.shape), len(table.counts), rounds=1)
    return best_of(_AffordableStarts(start, seconds), USUAL_STARTS)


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
