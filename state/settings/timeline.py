"""A book's settings through time: those it began with, and each change from a date."""

import datetime as dt
from itertools import pairwise
from typing import Any, NamedTuple

import msgspec
from msgspec import Struct, structs

from ..errors import Argument, InputError
from ..positions.records import Delivery
from . import OVERSIGHT_KEYS, BookSettings
from .scenarios import feeds_of


class Change(Struct, frozen=True):
    """Some fields of BookSettings, as plain data. The first forecast under them is of `date`."""

    date: dt.date
    settings: dict[str, Any]


class Amendment(Struct, frozen=True):
    """What one `riskmon change` asks for, all from one date."""

    date: dt.date
    assets: dict[str, Any] = {}  # settings for every asset that is not in `books`, now or later
    books: dict[str, dict[str, Any]] = {}  # of assets
    delivery: Delivery | None = None  # for portfolios: positions, terms and settings


class Era(NamedTuple):
    """The settings in force from the close of `start` until the next era."""

    start: dt.date
    settings: BookSettings


class Timeline(Struct, frozen=True, omit_defaults=True):
    """Changes are kept as they were given, so the order in which they come does not matter."""

    first: BookSettings
    changes: tuple[Change, ...] = ()  # by date
    former_names: tuple[str, ...] = ()  # of the book, oldest first

    def eras(self) -> list[Era]:
        """A change that alters nothing starts no era."""
        eras = [Era(dt.date.min, self.first)]
        for change in self.changes:
            if (settings := changed(eras[-1].settings, change.settings)) != eras[-1].settings:
                eras.append(Era(change.date, settings))
        return eras

    def era_on(self, date: dt.date) -> Era:
        return next(era for era in reversed(self.eras()) if era.start <= date)

    def with_change(self, change: Change) -> "Timeline":
        """Of two changes from one date, the later wins where they name the same setting."""
        days = {one.date: one.settings for one in self.changes}
        days[change.date] = days.get(change.date, {}) | change.settings
        changes = tuple(Change(date, days[date]) for date in sorted(days))
        return structs.replace(self, changes=changes)

    def differs_from(self, old: "Timeline") -> dt.date | None:
        """Find the first date on which other settings are in force, if there is one."""
        dates = sorted({era.start for era in (*self.eras(), *old.eras())})
        differing = (day for day in dates if self.era_on(day).settings != old.era_on(day).settings)
        return next(differing, None)

    def has_had(self, settings: BookSettings) -> bool:
        """Whether these are the settings of any era.

        A change keeps the official model, so after one, settings that name none also match.
        """
        eras = [era.settings for era in self.eras()]
        unnamed = [structs.replace(later, official=None) for later in eras[1:]]
        return settings.resolved() in eras or settings in unnamed

    def shocked(self) -> set[str]:
        """List the symbols, curves and surfaces that any scenario shocks at any time."""
        scenarios = (one for era in self.eras() for one in era.settings.scenarios.values())
        return feeds_of(name for one in scenarios for name in one.shocks)

    def with_oversight_of(self, old: "Timeline") -> "Timeline":
        """Drop all changes, and take the limits and scenarios that `old` had on each date."""
        kept = (
            Change(
                one.date, {key: one.settings[key] for key in OVERSIGHT_KEYS if key in one.settings}
            )
            for one in old.changes
        )
        first = structs.replace(self.first, limits=old.first.limits, scenarios=old.first.scenarios)
        return structs.replace(
            self, first=first, changes=tuple(one for one in kept if one.settings)
        )

    def in_words(self) -> dict[dt.date, str]:
        """Describe what changed at the start of each era."""
        return {
            era.start: "; ".join(era.settings.changes_from(before.settings))
            for before, era in pairwise(self.eras())
        }


def changed(settings: BookSettings, fields: dict[str, Any]) -> BookSettings:
    """The official model stays, unless `fields` name another or leave it out of the models."""
    try:
        new = msgspec.convert(msgspec.to_builtins(settings) | fields, BookSettings)
    except msgspec.ValidationError as error:
        raise InputError(f"The new settings can't be used: {error}. Correct them.") from None
    if new.values != settings.values:
        raise InputError(
            f"values says what all the closes of a book are, so it can't go from {settings.values} "
            f"to {new.values} on a date. Run `riskmon rebuild`, or use a new symbol."
        )
    if not new.models:
        example = Argument("models", "garch-t")
        raise InputError("No model is chosen. Name at least one, as in ", example, ".")
    if "official" not in fields and new.official not in new.models:
        new = structs.replace(new, official=None)
    return new.resolved()
