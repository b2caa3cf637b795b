"""What a model fits of the columns that a combined variable is made of."""

from skthreeway._summary import in_a_list
from skthreeway.loglinear import Entries, Specification
from skthreeway.table.interface import Axis


def combined_notes(spec: Specification) -> list[str]:
    """Say, for each combined variable, which interactions of its columns are fitted."""
    return [_note(spec, axis) for axis in spec.table.axes if axis.parts]


def _note(spec: Specification, axis: Axis) -> str:
    free, restricted = [], []
    for part in spec.linear:
        if _joins_columns([part.entries], axis):
            name = _interaction_name(spec, [part.entries])
            if _is_unrestricted(part.entries):
                free.append(name)
            else:
                restricted.append(name)
    for product in spec.products:
        entries = [factor.entries for factor in product.factors]
        if _joins_columns(entries, axis):
            restricted.append(_interaction_name(spec, entries))
    restricted = [name for name in restricted if name not in free]

    note = f"{axis.name} combines the columns {in_a_list(list(axis.parts))}."
    if not free and not restricted:
        return f"{note} The model fits no interaction between them."
    fitted = []
    if free:
        fitted.append(f"{in_a_list(free)} in full, with all lower-order terms")
    if restricted:
        fitted.append(f"{in_a_list(restricted)} in a restricted form")
    return (
        f"{note} So the model fits {'; and '.join(fitted)}. To choose among these "
        "interactions, give LogMultiplicativeModel each column as a variable."
    )


def _columns(factors: list[Entries]) -> set[str]:
    """Return the columns of the data on which some factors depend."""
    variables = [variable for entries in factors for variable in entries.variables]
    return {column for variable in variables for column in variable.axis.columns}


def _joins_columns(factors: list[Entries], axis: Axis) -> bool:
    """Tell whether a term depends on several columns of a combined variable."""
    return len(_columns(factors).intersection(axis.parts)) > 1


def _interaction_name(spec: Specification, factors: list[Entries]) -> str:
    """Name a term by its columns, in the order of the table."""
    used = _columns(factors)
    columns = [column for axis in spec.table.axes for column in axis.columns]
    return ":".join(column for column in columns if column in used)


def _is_unrestricted(entries: Entries) -> bool:
    """Tell whether each combination of a term's variables has its own parameter."""
    if entries.groups is not None or entries.mirrored:
        return False
    return bool((entries.entry >= 0).all())
