"""This module parses a column of numbers. All of them together decide the decimal mark."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np

from ....state.errors import InputError
from .grid import Column, Floats, Mask

_NO_PRICE = re.compile(
    r"|[-–—.?*]+|#?n[./]?[ad]\.?( .*)?|nan|nat|null|none|nil|<na>|\\n|missing|no data|holiday"
    r"|closed|k\.a\.|s/d|:|#(value!|ref!|div/0!|num!|null!|nv)|停牌",
    re.IGNORECASE,
)
_SIGN = r"(?:[A-Z]{0,3}[$€£¥₹₩₽₺₪₫฿]|[A-Z]{3}|Rs\.?|Rp|Fr\.|kr\.?|zł|Kč|Ft|руб\.?|[元円원])"
_WITH_SIGNS = re.compile(
    rf"([+-]?) ?(?:{_SIGN} ?)?([+-]?)([\d.,' ]*\d[.,]?(?:[eE][+-]?\d+)?) ?(?:{_SIGN}|%)?(-?)"
)
_PLAIN = re.compile(r"-?\d+(\.\d+)?", re.ASCII)
_EITHER = re.compile(r"-?[1-9]\d{0,2}[.,]\d{3}")


def _form(mark: str, groups: str) -> re.Pattern[str]:
    whole = rf"\d*|[1-9]\d{{0,2}}(?:[{groups}]\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}(?!,)"
    return re.compile(rf"-?(?:{whole})(?:[{mark}]\d*)?(?:[eE][+-]?\d+)?", re.ASCII)


_FORMS = {"point": _form(".", ",' "), "comma": _form(",", ".' ")}


class Numbers(NamedTuple):
    values: Floats  # NaN where blank or bad
    bad: Mask
    percent: Mask


def is_number(text: str) -> bool:
    return bool(_marks(_bare(text)))


def is_blank(text: str) -> bool:
    return bool(_NO_PRICE.fullmatch(text))


def is_ambiguous(text: str) -> bool:
    """Tell whether the text, like 1,234, is another number under each decimal mark."""
    return bool(_EITHER.fullmatch(bare := _bare(text))) or len(_marks(bare)) == 1


def evident_mark(texts: Iterable[str]) -> str | None:
    """Return the decimal mark of most of the unambiguous texts, or None on a tie."""
    votes: Counter[str] = Counter()
    for text in texts:
        if _PLAIN.fullmatch(text):
            votes["point"] += "." in text and not _EITHER.fullmatch(text)
        elif len(marks := _marks(_bare(text))) == 1:
            votes[marks[0]] += 1
    if votes["point"] == votes["comma"]:
        return None
    return votes.most_common(1)[0][0]


def decide_mark(texts: Collection[str], beside: Iterable[str], delimiter: str, source: str) -> str:
    """Choose the decimal mark. If the closes leave it open, the cells `beside` them decide."""
    if mark := evident_mark(texts):
        return mark
    bare = [_bare(text) for text in texts]
    doubtful = [text for text in bare if _EITHER.fullmatch(text) or len(_marks(text)) == 1]
    if not doubtful:
        return "point"
    beside = list(beside)
    if mark := evident_mark(beside):
        return mark
    # 998 beside 1.002 suggests that the point groups thousands.
    hundreds = any(re.fullmatch(r"\d{3}", text) for text in bare)
    grouped = hundreds and any(re.fullmatch(r"\d\.\d{3}", text) for text in doubtful)
    dotted = any(re.fullmatch(r"\d\d?\.\d\d?\.\d{4}", text) for text in beside)
    continental = delimiter == ";" or (dotted and delimiter != ",")
    if not continental and not grouped and not any("," in text for text in doubtful):
        return "point"
    raise InputError(
        f"{source}: numbers such as {doubtful[0]!r} don't show which is the decimal mark. "
        "Give --decimal point or --decimal comma."
    )


def read_numbers(column: Column, mark: str) -> Numbers:
    parsed = np.array([*(_number(text, mark) for text in column.texts), np.nan])
    values = parsed[column.codes] if column.numbers is None else column.numbers
    if column.numbers is not None and any(column.texts):
        values = np.where(column.codes < 0, column.numbers, parsed[column.codes])
    bad = np.isinf(values)
    signed = any("%" in text for text in column.texts)
    percent = column.where(lambda text: "%" in text) if signed else np.zeros(len(bad), bool)
    return Numbers(np.where(bad, np.nan, values) if bad.any() else values, bad, percent & ~bad)


def _number(text: str, mark: str) -> float:
    """Read one cell. A blank gives NaN, and text that is not a number gives infinity."""
    if mark == "point" and _PLAIN.fullmatch(text):
        return float(text)
    bare = _bare(text)
    if mark not in _marks(bare):
        return np.nan if is_blank(text) else np.inf
    bare = re.sub("[,' ]" if mark == "point" else "[.' ]", "", bare)
    return float(bare.replace(",", "."))


def _marks(bare: str) -> list[str]:
    if not bare:
        return []
    return [mark for mark, form in _FORMS.items() if form.fullmatch(bare)]


def _bare(text: str) -> str:
    """Strip currency and percent signs from a number. Text with no number gives an empty string."""
    text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-").replace("’", "'")
    text = text.removeprefix('="').removesuffix('"') if text.startswith('="') else text.lstrip("'")
    if bracketed := re.fullmatch(rf"(?:{_SIGN} ?)?\((.*)\)", text):
        text = "-" + bracketed[1]
    found = _WITH_SIGNS.fullmatch(text)
    if not found or len(sign := found[1] + found[2] + found[4]) > 1:
        return ""
    return sign.strip("+") + found[3].strip()
