"""Detect text columns that should have been parsed as numbers or dates, or cleaned."""

import re
import unicodedata
from collections import Counter
from typing import Any

import numpy as np

from .._typing import Array

#: A misread column also holds a few stray words, such as "pending" among the prices.
_NEARLY_ALL = 0.9
#: Labels are rarely more numerous than this, unless they are numbered consecutively.
_MAX_UNNUMBERED_CLASSES = 20
#: With fewer rows per value, a test of classes would have almost no power.
_MIN_ROWS_PER_CLASS = 3

_MISSING_MARKERS = {
    *("", "-", "--", "\N{EN DASH}", "\N{EM DASH}", ".", "?", "missing"),
    *("#n/a", "n/a", "n.a.", "na", "<na>", "nan", "nat", "none", "null", "\\n"),
}

_CURRENCY = (
    r"(?:[a-z]{0,2}\$|[¢£¥฿\u20a0-\u20c0]|rs\.?|kr\.?"
    r"|usd|eur|gbp|chf|jpy|cny|inr|cad|aud)"
)
_SIGN = "[-+\N{MINUS SIGN}]"
_DIGITS = r"[.,]?\d[\d.,'\u2019\s]*(?:e[-+]?\d+)?"
# As spreadsheets and laboratories write them: '12, ="12", ($1,200), <0.5, 12-, 5 %.
_NUMBER = re.compile(
    rf"""(?:'|="|[<>≤≥]=?\s*)?\(?{_SIGN}?(?:{_CURRENCY}\s*)?\(?{_SIGN}?\s*{_DIGITS}"""
    rf"""(?:%|{_CURRENCY})?[-)"]?"""
)
_MEASURE = re.compile(
    rf"{_SIGN}?{_CURRENCY}?{_DIGITS}(?P<unit>(?:[^\W\d]|°)[\w/°. ]{{0,11}})"
)
_CODE = re.compile(r"[-+]?\d+(?:\.0)?")

# A terminal's colours, control characters, marks of no width and the byte-order mark.
_INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\xad\u200b\u200e\u200f\ufeff]")

_MONTH = (
    r"(?:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    r"|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)\.?"
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+)?"
_YEAR = r"(?:1[6-9]|2[01])\d\d"
_ANY_YEAR = r"(?:1[6-9]|2[01])?\d\d"
_DAY = r"(?:[0-2]?\d|3[01])(?:st|nd|rd|th)?"
_MONTH_NUMBER = r"(?:0?[1-9]|1[0-2])"
_ANY_MONTH = r"[^\W\d]{3,12}\.?"  # in any language, between a day and a whole year
_BETWEEN = r"(?:[-/.,_]\s*|\s+(?:(?:of|de)\s+)?)"
_ZONE = r"(?:\s*(?:z|utc|gmt|[a-z]{1,3}t))?(?:\s*[-+]\d\d(?::?\d\d)?)?"
_TIME = rf"\d\d?(?::[0-5]\d){{1,2}}(?:[.,]\d+)?(?:\s*[ap]\.?m\.?)?{_ZONE}"
_DAYS = [
    rf"{_YEAR}{_BETWEEN}(?:{_MONTH_NUMBER}|{_MONTH}){_BETWEEN}{_DAY}\.?",
    rf"{_DAY}(?:[-/]|\.\s*){_DAY}(?:[-/]|\.\s*){_ANY_YEAR}",
    rf"{_DAY}{_BETWEEN}(?:{_DAY}|{_ANY_MONTH}){_BETWEEN}{_YEAR}",
    rf"{_DAY}{_BETWEEN}?{_MONTH}{_BETWEEN}?{_ANY_YEAR}",
    rf"{_MONTH}{_BETWEEN}{_DAY}{_BETWEEN}{_ANY_YEAR}",
    rf"{_YEAR}年\d\d?月(?:\d\d?日)?",
]
_AND_TIME = rf"(?:[t_:]|,?\s+(?:at\s+)?)(?:{_TIME}|\d\d?(?:[-.h]?[0-5]\d){{0,2}})"
_DATE = re.compile(
    "|".join(
        [
            rf"{_WEEKDAY}(?:{'|'.join(_DAYS)})(?:{_AND_TIME})?",
            rf"{_WEEKDAY}{_MONTH}\s+{_DAY}\s+{_TIME}\s+{_YEAR}",  # as ctime writes
            rf"{_YEAR}\d{{4}}[t_]\d{{4,6}}{_ZONE}",
            rf"{_YEAR}(?:[-/m]{_MONTH_NUMBER}|[- ]?(?:q[1-4]|w\d\d(?:-\d)?|{_MONTH}))",
            rf"(?:{_MONTH_NUMBER}[-/]|q[1-4][- /]?){_YEAR}",
            rf"{_MONTH}{_BETWEEN}{_ANY_YEAR}|{_DAY}{_BETWEEN}{_MONTH}",
            rf"(?:-?\d+ days?,? \+?)?{_TIME}|\d+ days?",
        ]
    )
)


def could_be_class_numbers(distinct: Array, n_rows: int) -> bool:
    """Return whether sorted integers are few or regular enough to be class labels."""
    numbered = distinct[0] in (0, 1) and distinct[-1] == distinct[0] + len(distinct) - 1
    few = len(distinct) <= _MAX_UNNUMBERED_CLASSES
    return n_rows >= _MIN_ROWS_PER_CLASS * len(distinct) and bool(few or numbered)


def are_too_many_classes(n_classes: int, n_rows: int) -> bool:
    """Return whether labels are more likely to be identifiers or unparsed values."""
    return n_classes > max(_MAX_UNNUMBERED_CLASSES, n_rows / 2)


def _are_codes(texts: list[str], n_rows: int) -> bool:
    """Recognize labels such as "0", "1", "2".

    Any reader of files would have parsed them, so they are text on purpose.
    """
    return all(map(_CODE.fullmatch, texts)) and could_be_class_numbers(
        np.unique([float(text) for text in texts]), n_rows
    )


def _nearly_all(pattern: re.Pattern[str], counts: dict[str, int]) -> bool:
    """Return whether a pattern matches nearly all rows or distinct values.

    Either is enough, because one word such as "ND" may fill many rows.
    """
    spare_rows = (1 - _NEARLY_ALL) * sum(counts.values())
    spare_values = (1 - _NEARLY_ALL) * len(counts)
    for text, count in counts.items():
        if not pattern.fullmatch(text):
            spare_rows -= count
            spare_values -= 1
            if spare_rows < 0 and spare_values < 0:
                return False
    return bool(counts)


def _have_one_unit(counts: dict[str, int]) -> bool:
    """Recognize measurements such as "72 kg" and "68.5 kg".

    A few values, such as "3G" and "4G", are just labels.
    """
    if len(counts) <= _MAX_UNNUMBERED_CLASSES or not _nearly_all(_MEASURE, counts):
        return False
    matches = filter(None, map(_MEASURE.fullmatch, counts))
    units = Counter(match["unit"].removesuffix("s") for match in matches)
    return max(units.values()) >= _NEARLY_ALL * units.total()


def _unparsed(texts: list[str], counts: dict[str, int], n_rows: int) -> str | None:
    """Say what the text should have been parsed as and how, or return None."""
    counts = {
        text: count for text, count in counts.items() if text not in _MISSING_MARKERS
    }
    if _nearly_all(_DATE, counts):
        return "dates or times. Parse them, as with pandas.to_datetime"
    are_numbers = _nearly_all(_NUMBER, counts) or _have_one_unit(counts)
    if are_numbers and not _are_codes(texts, n_rows):
        return "numbers, so its file may have been misread. Convert it to numbers"
    return None


def _as_text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _normalize(text: str) -> str:
    """Map labels that a person would read as the same to the same string."""
    text = unicodedata.normalize("NFKC", _INVISIBLE.sub("", text)).casefold()
    return " ".join(text.split())


def _spelt_alike(values: list[Any], normalized: list[str]) -> tuple[Any, Any] | None:
    """Return two labels that differ only in spelling, or None if there are none."""
    first: dict[str, Any] = {}
    for text, value in zip(normalized, values, strict=True):
        key = text.removesuffix(".") or text
        if first.setdefault(key, value) is not value:
            return first[key], value
    return None


def describe_misreading(
    values: list[Any], counts: Array, to_declare: str | None
) -> str | None:
    """Describe what looks wrong in a column's distinct values, or return None.

    The text follows the column's name in a warning. ``to_declare`` says how to ask for
    categories, and is None if the caller has done so.
    """
    texts = list(map(_as_text, values))
    normalized = list(map(_normalize, texts))
    normalized_counts: Counter[str] = Counter()
    for text, count in zip(normalized, counts.tolist(), strict=True):
        normalized_counts[text] += count
    if to_declare and (cause := _unparsed(texts, normalized_counts, counts.sum())):
        return (
            "is text, and is treated as unordered categories, but nearly all its "
            f"values read as {cause}, or {to_declare} if that is what you want."
        )
    if pair := _spelt_alike(values, normalized):
        return (
            "has labels that differ only in case, spaces, a final stop or the form of "
            f"a character, such as {pair[0]!r} and {pair[1]!r}, and they count as "
            "different. Spell them alike, or give the column a categorical dtype if "
            "they do differ."
        )
    return None
