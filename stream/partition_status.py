"""A worker's reports to the store about a whole partition. They go on the portfolios topic."""

import datetime as dt
from typing import Annotated, Any

from msgspec import Meta

from ..state.records import symbol_problem
from . import wire
from .control import ControlMessage
from .kafka.topics import Topics

STATUS_KEY = b" news/"  # no symbol starts with a space


class Ready(ControlMessage, frozen=True, tag="ready"):
    """The workers have sent all that they held of portfolios on this partition.

    The first partition's also follows the workers' settings.
    """

    first_result: Annotated[int, Meta(ge=0, lt=2**62)]  # as in Started


class DayEnded(ControlMessage, frozen=True, tag="day_ended"):
    """Every close that came before an end of day has reached its book on this partition."""

    date: dt.date
    symbol: str = ""  # or none, for every symbol

    def __post_init__(self) -> None:
        if self.symbol and (problem := symbol_problem(self.symbol)):
            raise ValueError(problem)


Status = Ready | DayEnded
_STATUSES: Any = Status


def status_message(status: Status, topics: Topics, partition: int) -> wire.Outgoing:
    subject = "ready" if isinstance(status, Ready) else f"end/{status.symbol}"
    key = STATUS_KEY + subject.encode()
    return wire.Outgoing(topics.portfolios.name, partition, key, wire.encode(status))


def read_status(message: wire.Incoming) -> Status:
    status: Status = wire.read_output(message, _STATUSES)
    return status
