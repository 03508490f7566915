"""This module finds each column's role, and the ETL and outcome that go with each VaR."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from ....state.errors import Argument, InputError, suggest
from .titles import NAMES, OUTCOMES, Title, read_title

Named = Mapping[str, str | Sequence[str]]
"""The user's titles by role. Only `var` and `etl` may have several, and none leaves a role out."""


class Series(NamedTuple):
    """One model's forecasts at one level."""

    var: int
    etl: int | None
    outcome: int
    model: str
    level: float | None
    symbol: str | None  # if each book has columns of its own
    etl_level: float | None


class Columns(NamedTuple):
    series: list[Series]
    outcome: str  # return, pnl or loss
    others: dict[str, int]  # date, and any of symbol, model, level and side
    unpaired: list[int]  # ETLs and VaRs that are left out


def parse_columns(flags: Iterable[str]) -> Named:
    named: dict[str, list[str]] = {}
    for flag in flags:
        role, equals, title = flag.partition("=")
        if not equals or (role in named and role not in ("var", "etl")):
            raise InputError(f"--column {flag!r}: give each role once, as in --column var=VaR99.")
        named.setdefault(role, []).append(title)
    return named


def count_titles(cells: Iterable[str], named: Named) -> int:
    stated = {title for role in named for title in _listed(named[role])}
    titles = {
        cell: read_title(cell)
        for cell in cells
        if (0 < len(cell) < 60 and not cell[0].isdigit()) or "%" in cell
    }
    return sum(
        cell in stated or any(map(title.has, NAMES)) or title.is_just("date")
        for cell, title in titles.items()
    )


def find_columns(header: Sequence[str], named: Named, source: str, dated: int | None) -> Columns:
    """`dated` is the first column that holds dates, for a header that names none."""
    return _Header(header, named, source).columns(dated)


def _listed(titles: str | Sequence[str]) -> list[str]:
    return list(filter(None, [titles] if isinstance(titles, str) else titles))


class _Header:
    def __init__(self, header: Sequence[str], named: Named, source: str) -> None:
        self.header, self.source = header, source
        self.given: dict[str, list[int]] = {}
        for role, titles in named.items():
            if role not in NAMES:
                raise InputError(f"{role!r} is not a role. Choose from {', '.join(NAMES)}.")
            for title in (title for title in _listed(titles) if header.count(title) != 1):
                raise InputError(
                    f"{source}: the header needs one column {title!r}.{suggest(title, header)}"
                )
            self.given[role] = [header.index(title) for title in _listed(titles)]
        is_numbered = any(re.search(r"(?i)var\D?[234]$", title) for title in header)
        self.titles: list[Title] = [read_title(title, is_numbered) for title in header]
        taken = {at for columns in self.given.values() for at in columns}
        if {"return", "var", "var_amount", "pnl"} <= set(header):  # riskmon's own rows
            taken |= {at for at, title in enumerate(header) if "_" in title or title == "pnl"}
        self.free = [at for at in range(len(header)) if at not in taken]

    def columns(self, dated: int | None) -> Columns:
        others = {
            "date": self._one("date", self._take("date") or ([] if dated is None else [dated]))
        }
        risks, every_etl = self._take("var"), self._take("etl")
        roles = [role for role in OUTCOMES if self.given.get(role)]
        if len(roles) > 1:
            raise InputError("Name only one of the return, pnl and loss columns.")
        outcomes = {at: role for role in roles or OUTCOMES for at in self._matches(role)}
        outcomes = {
            at: role for at, role in outcomes.items() if self.titles[at].is_just(role)
        } or outcomes
        if not outcomes:
            raise self._missing(OUTCOMES)
        if not risks:
            raise self._missing(("var",), " Repeat it for each model.")
        books = {self.titles[at].name.lower(): at for at in outcomes}
        is_by_book = len(books) == len(outcomes) > 1 and all(
            self.titles[at].name.lower() in books for at in risks
        )
        if len(set(outcomes.values())) > 1 or (len(outcomes) > 1 and not is_by_book):
            raise self._choice(" or ".join(OUTCOMES), next(iter(outcomes.values())), list(outcomes))
        for role in ("symbol", "model", "level", "side"):
            if found := self._take(role):
                others[role] = self._one(role, found)
        series = [self._series(at, risks, every_etl, books, is_by_book) for at in risks]
        if len({(one.model, one.level, one.symbol) for one in series}) < len(series):
            series = [one._replace(model=self.header[one.var]) for one in series]
        if len({(one.model, one.level, one.symbol) for one in series}) < len(series):
            raise InputError(f"{self.source}: two VaR columns have one title. Name each model.")
        used = {at for one in series for at in (one.var, one.etl)}
        unpaired = [] if "var" in self.given and len(every_etl) > 1 else every_etl
        unpaired += [
            at for at in self.free if self.titles[at].has("var") and "var" not in self.given
        ]
        return Columns(
            series, next(iter(outcomes.values())), others, [at for at in unpaired if at not in used]
        )

    def _series(
        self,
        at: int,
        risks: Sequence[int],
        etls: Sequence[int],
        books: Mapping[str, int],
        is_by_book: bool,
    ) -> Series:
        title = self.titles[at]
        outcome = books[title.name.lower()] if is_by_book else next(iter(books.values()))
        model = self.header[at] if len(risks) == 1 else "VaR" if is_by_book else title.name or "VaR"
        symbol = title.name if is_by_book else None
        etl = self._etl_for(at, risks, etls)
        etl_level = None if etl is None else self.titles[etl].level
        return Series(at, etl, outcome, model, title.level, symbol, etl_level)

    def _etl_for(self, var: int, risks: Sequence[int], etls: Sequence[int]) -> int | None:
        if len(risks) == len(etls) and (len(risks) == 1 or self.given.keys() >= {"var", "etl"}):
            return etls[risks.index(var)]
        own = self.titles[var]
        alike = [at for at in etls if self.titles[at].name.lower() == own.name.lower()]
        found = [at for at in alike if self.titles[at].level == own.level]
        rivals = [at for at in risks if self.titles[at].name.lower() == own.name.lower()]
        if not found and len(rivals) == 1:
            found = [at for at in alike if self.titles[at].level is None]
        if not found and len(risks) == 1:
            found = [at for at in etls if own.level and self.titles[at].level == own.level]
            found = found or [at for at in etls if self.titles[at].is_just("etl")]
        if len(found) > 1:
            raise self._choice("etl", "etl", found)
        return found[0] if found else None

    def _matches(self, role: str) -> list[int]:
        """A title that is just the role's name is preferred to those that have more words."""
        if role in self.given:
            return self.given[role]
        whole = [at for at in self.free if self.titles[at].is_just(role)]
        if role not in ("date", *OUTCOMES, "var", "etl") or (whole and role != "etl"):
            return whole
        found = [at for at in self.free if self.titles[at].has(role)]
        return [at for at in found if self.titles[at].days == 1] or found

    def _take(self, role: str) -> list[int]:
        found = self._matches(role)
        self.free = [at for at in self.free if at not in found]
        return found

    def _one(self, role: str, found: Sequence[int]) -> int:
        if len(found) != 1:
            raise self._choice(role, role, found) if found else self._missing((role,))
        return found[0]

    def _choice(self, what: str, role: str, found: Sequence[int]) -> InputError:
        titles = " and ".join(repr(self.header[at]) for at in found)
        return InputError(
            f"{self.source}: {titles} could each be the {what} column. Choose one, as in ",
            Argument("column", self.header[found[0]], key=role, quoted=True),
            ".",
        )

    def _missing(self, roles: Sequence[str], more: str = "") -> InputError:
        cures = [part for role in roles for part in (" or ", Argument("column", "TITLE", key=role))]
        return InputError(
            f"{self.source}: there is no {' or '.join(roles)} column in the header "
            f"{','.join(self.header)[:100]!r}. Name it with ",
            *cures[1:],
            f".{more}",
        )
