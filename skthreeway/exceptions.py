"""The warning that is ours alone."""

__all__ = ["InputWarning"]


class InputWarning(UserWarning):
    """The input may not have been read as it was meant.

    Each such warning names the other reading. Where the first is right, say so with
    ``as_given=``.

    Examples
    --------
    Make every doubt an error:

    >>> import warnings
    >>> from skthreeway.exceptions import InputWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", InputWarning)
    """
