"""What a worker tells the store about a whole partition, on the portfolios topic."""

import datetime as dt
from typing import Annotated, Any

from msgspec import Meta

from ..state.records import symbol_problem
from . import wire
from .kafka.topics import Topics
from .notices import Notice

NEWS_KEY = b" news/"  # no symbol starts with a space


class Ready(Notice, frozen=True, tag="ready"):
    """The workers have sent all that they held of portfolios on this partition.

    The first partition's also follows the workers' settings.
    """

    first_result: Annotated[int, Meta(ge=0, lt=2**62)]  # as in Started


class DayEnded(Notice, frozen=True, tag="day_ended"):
    """Every close that came before an end of day has reached its book on this partition."""

    date: dt.date
    symbol: str = ""  # or none, for every symbol

    def __post_init__(self) -> None:
        if self.symbol and (problem := symbol_problem(self.symbol)):
            raise ValueError(problem)


News = Ready | DayEnded
_NEWS: Any = News


def news_message(news: News, topics: Topics, partition: int) -> wire.Outgoing:
    subject = "ready" if isinstance(news, Ready) else f"end/{news.symbol}"
    key = NEWS_KEY + subject.encode()
    return wire.Outgoing(topics.portfolios.name, partition, key, wire.encode(news))


def read_news(message: wire.Incoming) -> News:
    news: News = wire.read_output(message, _NEWS)
    return news
