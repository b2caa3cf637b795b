"""The parts of the docstrings that the estimators share."""

import textwrap
from collections.abc import Callable
from typing import TypeVar

_PARTS = {
    "input_parameters": """
variables : sequence of str, int or tuple, default=None
    The variables, by name or position. None takes the only three. A tuple of
    columns, as in ``["a", "b", ("c", "d")]``, makes one variable ``"c+d"`` of their
    combinations. ``LogMultiplicativeModel`` takes two or more, and with a formula
    None takes those that it names. The other estimators take three.
count : str, int or None, default="auto"
    The column of counts; None counts each row once. ``"auto"`` takes a numeric
    column called count, counts, freq, frequency, n, size or len.
sample_size : float or "rows", default=None
    Rescales the counts to this total, or to the number of rows counted. Use it
    for survey weights and percentages.
min_frequency : int or float, default=None
    Pools the categories below this count, or this share of the total.
max_categories : int, default=None
    Pools the rarest categories until a variable has this many.
handle_missing : {"drop", "category", "error"}, default="drop"
    What to do with rows that have a missing label.
as_given : bool or list of str, default=None
    The columns that are meant as they stand, or True for all. No total is dropped
    from them, and they get no :class:`~skthreeway.exceptions.InputWarning`.
design : SurveyDesign, default=None
    How the rows were sampled. Tests, errors and intervals then follow it, and
    ``score`` uses its weights. A table from ``as_table`` brings its own.
handle_unknown : {"ignore", "error"}, default="ignore"
    With ``"ignore"`` an unseen category joins the rare pool if there is one.
    Otherwise it sits at the origin, and ``score`` leaves it out with a warning.
""",
    "input_attributes": """
variables_ : tuple of str
    The names of the variables.
categories_ : dict of str to pandas.Index
    Each variable's categories, without those that have no count or exposure.
    Those that ``extend`` has added come last.
table_ : ContingencyTable
    The table that was fitted.
n_features_in_ : int
    The number of columns seen in ``fit``; for a whole table, its variables.
feature_names_in_ : ndarray of str
    Their names, if all are strings.
""",
}

T = TypeVar("T", bound=type)


def with_shared_docs(**more: str) -> Callable[[T], T]:
    """Fill ``{input_parameters}``, ``{input_attributes}`` and more in a docstring."""
    parts = _PARTS | more

    def fill(cls: T) -> T:
        lines = []
        for line in (cls.__doc__ or "").split("\n"):
            part = parts.get(line.strip().strip("{}"))
            indent = line[: len(line) - len(line.lstrip())]
            lines.append(textwrap.indent(part.strip(), indent) if part else line)
        cls.__doc__ = "\n".join(lines)
        return cls

    return fill
