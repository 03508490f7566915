"""The morning report of a whole store."""

import datetime as dt
from functools import partial
from pathlib import Path
from typing import Annotated

from msgspec import Meta, Struct

from ...state.settings import Settings
from ...state.store import Store
from ..monitor.access import kept_open, read_all
from ..morning.figures import Morning, read_morning


class MorningRequest(Struct, frozen=True):
    date: Annotated[dt.date | None, Meta(description="The close, if not the newest.")] = None

    def answer(self, db: Path | Store, settings: Settings) -> Morning:
        with kept_open(db) as source:
            return read_morning(partial(read_all, source), settings.calendars, self.date)
