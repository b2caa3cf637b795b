"""The numbers that a label holds: "1. Poor", "5-9", "65+" or "$10,000 to $19,999"."""

import math
import re
from typing import Any, NamedTuple

import pandas as pd

from skthreeway._common import is_number
from skthreeway.table._labels import loose_key

# The code before a value label: "1. Poor", "(1) poor", "1 = poor" or "1 Poor", but
# not the amount in "6 Months" or "500 MB".
_CODE = re.compile(
    r"[(\[]?([-+]?[0-9]+)(?:[.):\]]\s+|(?:\s*[.():=\]]\s*|\s-\s)(?=[^\W\d])|"
    r"\s+(?=[A-Z][A-Za-z']{2})(?!(?i:sec|min|hour|hrs|day|week|month|year|yrs|time)))"
)
# A hyphen that follows a number or a word is no minus sign.
_AMOUNT = re.compile(
    r"(?:(?<![\w%+])(?<![0-9%] )(?P<minus>-)[$\xa3\u20ac]?)?"
    r"(?P<digits>[0-9]{1,3}(?:[, '\xa0\u202f][0-9]{3})+(?![0-9])|[0-9]*\.?[0-9]+)"
    r"(?:\s?(?P<times>k|thousand|million|billion)\b)?"
)
_TIMES = {None: 1, "k": 1e3, "thousand": 1e3, "million": 1e6, "billion": 1e9}
_MILLIONS = re.compile(r"([$\xa3\u20ac][0-9.,]+)m\b")
# Fractions, dates and the twelve-hour clock do not rise with their digits.
_NO_AMOUNT = re.compile(r"[0-9](/[0-9]|\.[0-9]{1,2}\.[0-9]|\s?[ap]\.?m\b|e[+-][0-9])")
_BELOW = re.compile(r"[<\u2264]|\b(under|below|less|fewer|up to)\b")
# Words that bound a band, or make a number an ordinal. Other words are its unit.
_BOUNDS = re.compile(
    r"\b(to|and|or|but|up|at|of|from|between|under|over|below|above|less|fewer|more|"
    r"greater|than|least|most|plus|older|younger|aged?|inf|st|nd|rd|th)\b|s\b"
)


class Numerals(NamedTuple):
    """What a label says about its place on a scale."""

    #: Its first and last number, and both again with a dot taken to mark thousands.
    readings: tuple[float, ...]
    #: The words beside them. Only numbers of one unit can be compared.
    unit: str = ""
    #: Whether it is a bare number or a value label's code, and so no band or amount.
    is_code: bool = False


def without_code(label: str) -> str:
    """Return a value label's words: "Poor" for "1. Poor"."""
    code = _CODE.match(label)
    return label[code.end() :] if code else label


def read_numerals(label: Any) -> Numerals | None:
    """Return the one or two numbers in a label; None if it has no such."""
    if is_number(label):
        return Numerals((label,) * 4, is_code=True)
    if not isinstance(label, str | pd.Interval):
        return None
    text = str(label).replace("\u2212", "-")
    if code := _CODE.match(text):
        return Numerals((int(code[1]),) * 4, is_code=True)
    text = _MILLIONS.sub(r"\1 million", text.lower())
    plain, dotted = _amounts(text), _amounts(_dots_as_commas(text))
    if not 1 <= len(dotted) <= 2 or _NO_AMOUNT.search(text):
        return None
    words = re.findall(r"[^\W\d]+", _BOUNDS.sub("", _AMOUNT.sub(r" \g<times> ", text)))
    unit = " ".join(dict.fromkeys(words))
    readings = [plain[0], plain[-1], dotted[0], dotted[-1]]
    if len(dotted) == 1 and _BELOW.search(text):  # "<20" comes before "20-40"
        readings = [math.nextafter(number, -math.inf) for number in readings]
    is_bare = is_number(loose_key(text))
    return Numerals(tuple(readings), unit, is_bare)


def _dots_as_commas(text: str) -> str:
    return re.sub(r"(?<=[0-9])\.(?=[0-9]{3}(?![0-9]))", ",", text)


def _amounts(text: str) -> list[float]:
    amounts = []
    for found in _AMOUNT.finditer(text):
        amount = float(re.sub(r"[^0-9.]", "", found["digits"])) * _TIMES[found["times"]]
        amounts.append(-amount if found["minus"] else amount)
    return amounts
