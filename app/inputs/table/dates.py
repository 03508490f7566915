"""This module parses a column of dates. All of them together decide the order of day and month."""

import datetime as dt
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....state.errors import InputError
from .titles import folded

NO_DATE = -(10**7)
_EPOCH = dt.date(1970, 1, 1).toordinal()
_EXCEL_EPOCH = 25569  # the serial number of 1970-01-01
_FIRST_SHORT_YEAR = 70  # of the 1900s, in an instrument's terms
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_MONTH_NAMES = """
    january januar janvier enero janeiro gennaio januari jänner stycznia января январь ocak
    february februar février febrero fevereiro febbraio februari lutego февраля февраль şubat
    march märz maerz mrz mars marzo março maart mrt marca марта mart
    april avril abril aprile kwietnia апреля апрель nisan
    may mai mayo maio maggio mei maj maja мая май mayıs
    june juni juin junio junho giugno czerwca июня июнь haziran
    july juli juillet julio julho luglio lipca июля июль temmuz
    august août agosto augustus augusti sierpnia августа ağustos
    september septembre septiembre setembro settembre września сентября сентябрь eylül
    october oktober octobre octubre outubro ottobre października октября октябрь ekim
    november novembre noviembre novembro listopada ноября ноябрь kasım
    december dezember décembre diciembre dezembro dicembre grudnia декабря декабрь aralık
"""
_MONTHS = {
    name[:length]: month
    for month, line in enumerate(folded(_MONTH_NAMES).strip().splitlines(), 1)
    for name in line.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
_TIME = re.compile(
    r"(?:t|[ ,_:]+(?:at |[上下]午 ?|오[전후] ?)?)\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]\.?m\.?)?"
    r"(?: ?[a-z]{1,5}(?:/[a-z_]+)?)?(?: ?[+-]\d\d?(?::?\d\d)?)?(?: ?[a-z]{3,4}| ?[(\[].*[)\]])?"
    r"(?P<year> \d{4})?$|(?<=\d{8})[t ]\d{6}z?$|(?<=-\d\d-\d\d)(?:z|[+-]\d\d:\d\d)$"
)
_WEEKDAY = re.compile(
    r"^[^\W\d]{2,}(?:-feira)?\.?,? +| *\(\w{1,3}\)$|,? (?:mon|tue|wed|thu|fri)\w*$"
)
_THREE = re.compile(r"(\d{1,4}) ?([-/. ]) ?(\d\d?) ?\2 ?(\d{1,4})\.?", re.ASCII)
_CJK = re.compile(r"(\d{4}) ?[年년] ?(\d\d?) ?[月월] ?(\d\d?) ?[日일]?")
_WHOLE_YEAR = re.compile(r"\d{4}")
_COUNT = re.compile(r"(\d{5,19})(\.\d+)?", re.ASCII)


class ParsedDate(NamedTuple):
    """This holds the day, counted from 1970, that a text means under each order."""

    dmy: int
    mdy: int
    ymd: int
    kind: str = "text"  # or "digits", "serial" or "epoch", which a plain number may resemble


_NONE = ParsedDate(NO_DATE, NO_DATE, NO_DATE, "")


def date_of(day: int) -> dt.date | None:
    return None if day == NO_DATE else dt.date.fromordinal(int(day) + _EPOCH)


@lru_cache(maxsize=2**16)
def parse_date(cell: str) -> ParsedDate:
    text = cell.strip().strip("'#").removeprefix('="').removesuffix('"')
    if len(text) < 5 or len(text) > 70:
        return _NONE
    if found := _COUNT.fullmatch(text):
        return _counted(found[1], float(text))
    if text.replace(".", "", 1).isdigit():
        return _NONE
    if not _THREE.fullmatch(text):
        text = re.sub("[\u2010-\u2015\u2212]", "-", " ".join(folded(text).split()))
        text = _TIME.sub(lambda time: time["year"] or "", text)
    return _written(text) or _written(_WEEKDAY.sub("", text)) or _NONE


def read_dates(
    texts: Sequence[str], order: str | None, source: str
) -> tuple[NDArray[np.int64], str]:
    """Return the day of each distinct text, or NO_DATE, and a note on how they were read."""
    parsed = [parse_date(text) for text in texts]
    table = np.array([one[:3] for one in parsed], np.int64).reshape(-1, 3)
    kinds = np.array([one.kind for one in parsed], str)
    words = ""
    for kind, name in (("serial", "Excel serial numbers"), ("epoch", "Unix times, in UTC")):
        counted = kinds == kind
        if counted.sum() * 2 > (kinds != "").sum():
            words = name
        else:  # a stray number among written dates
            table[counted] = NO_DATE
    open_ = np.flatnonzero((table != table[:, :1]).any(axis=1))
    if not open_.size:
        return table[:, 0], words
    order = order or _decide(table[open_], [texts[i] for i in open_.tolist()], source)
    return table[:, list(_ORDERS).index(order)], _ORDERS[order]


def lone_date(text: str, order: str | None) -> dt.date:
    """Parse a single date, outside any column. A ValueError says what to write."""
    days = dict(zip(_ORDERS, parse_date(text)[:3], strict=True))
    possible = set(days.values()) - {NO_DATE}
    day = min(possible) if len(possible) == 1 else days.get(order or "", NO_DATE)
    if date := date_of(day):
        return date
    raise ValueError(f"Write a date such as 2035-02-15{', or give --date-order' * bool(possible)}.")


def term_date(term: str, text: str, day: dt.date) -> dt.date:
    """Choose the century of a term's two-digit year, which may lie far ahead."""
    if _WHOLE_YEAR.search(text):
        return day
    if (year := day.year % 100) >= _FIRST_SHORT_YEAR and term == "maturity":
        raise InputError(
            f"the maturity {text!r} could be in 19{year} or 20{year}. Write the whole year."
        )
    return day.replace(year=year + (1900 if year >= _FIRST_SHORT_YEAR else 2000))


def _decide(table: NDArray[np.int64], texts: Sequence[str], source: str) -> str:
    valid = table != NO_DATE
    spans = [np.ptp(days[ok]) if ok.any() else 0 for days, ok in zip(table.T, valid.T, strict=True)]
    counts = valid.sum(axis=0)
    best = int(counts.argmax())
    rivals = [best]
    for other in {0, 1, 2} - {best}:
        if counts[other] == 0 or (table[:, other] == table[:, best]).all():
            continue
        only_other = (valid[:, other] & ~valid[:, best]).sum()
        only_best = (valid[:, best] & ~valid[:, other]).sum()
        if only_best <= 10 * only_other or only_best < 0.02 * counts[best]:
            rivals.append(other)
    if 2 in rivals and len(rivals) == 2 and len(table) >= 15:
        # With day and year swapped, a run of days is scattered over thirty years.
        steps = [np.median(np.diff(np.unique(table[valid[:, i], i]))) for i in rivals]
        close, far = sorted(zip(steps, [spans[i] for i in rivals], rivals, strict=True))
        if close[0] <= 3 and (far[0] > 20 or far[1] > 1.5 * close[1]):
            rivals = [close[2]]
    names = [list(_ORDERS)[i] for i in sorted(rivals)]
    if len(names) == 1:
        return names[0]
    flags = " or ".join(f"--date-order {name}" for name in names)
    apart = np.flatnonzero(table[:, rivals[0]] != table[:, rivals[1]])
    raise InputError(
        f"{source}: dates such as {texts[apart[0]]!r} don't show one order of day, month and "
        f"year. Give {flags}."
    )


def _day(year: str, month: str | int, day: str) -> int:
    if len(year) not in (2, 4) or len(day) > 2:
        return NO_DATE
    number = int(year)
    if len(year) == 2:
        number += 2000 if number <= dt.date.today().year % 100 + 1 else 1900
    try:
        return dt.date(number, int(month), int(day)).toordinal() - _EPOCH
    except ValueError:
        return NO_DATE


def _certain(day: int, kind: str = "text") -> ParsedDate:
    return _NONE if day == NO_DATE else ParsedDate(day, day, day, kind)


def _counted(digits: str, number: float) -> ParsedDate:
    if len(digits) == 5:
        return _certain(int(number) - _EXCEL_EPOCH, "serial") if number < 60_000 else _NONE
    if len(digits) in (8, 12, 14) and "1800" < digits < "2100":
        day = _day(digits[:4], digits[4:6], digits[6:8])
        if day != NO_DATE:
            return _certain(day, "digits")
    if len(digits) == 8 and "1800" < digits[4:] < "2100":
        first, second, year = digits[:2], digits[2:4], digits[4:]
        return ParsedDate(_day(year, second, first), _day(year, first, second), NO_DATE, "digits")
    seconds = number / 1000 ** ((len(digits) - 8) // 3)
    if len(digits) > 8 and 1e8 <= seconds < 4e9:
        # In whole numbers, as a float would round 23:59:59.999999999 up to the next day.
        return _certain(int(digits) // 1000 ** ((len(digits) - 8) // 3) // 86400, "epoch")
    return _NONE


def _written(text: str) -> ParsedDate | None:
    if found := _THREE.fullmatch(text):
        a, _, b, c = found.groups()
        if len(a) == 4:
            return _certain(_day(a, b, c)) if a > "1000" else None
        days = _day(c, b, a), _day(c, a, b), _day(a, b, c)
        return ParsedDate(*days) if max(days) != NO_DATE else None
    if found := _CJK.fullmatch(text):
        return _certain(_day(*found.groups()))
    if re.fullmatch(r"\d{8}", text, re.ASCII):
        return _counted(text, float(text))
    parts = re.findall(r"[0-9]+|[^\W\d]+", text)
    parts = [part for part in parts if part not in ("de", "of", "st", "nd", "rd", "th", "er", "г")]
    named = [i for i, part in enumerate(parts) if part in _MONTHS]
    numbers = [part for part in parts if part.isdigit()]
    if len(parts) != 3 or len(named) != 1 or len(numbers) != 2:
        return None
    month, (a, b) = _MONTHS[parts[named[0]]], numbers
    return _certain(_day(a, month, b) if len(a) == 4 else _day(b, month, a))
