"""The measures that a portfolio can have a limit on.

The settings, the command line, alerts, metrics, the page and the reports all take them from here.
"""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Literal, NamedTuple

if TYPE_CHECKING:
    from .records import Row


class DayRisk(NamedTuple):
    """What is known of a portfolio's risk at one close. Every measure is read from it."""

    row: "Row"  # the official one
    stress_losses: Sequence[float]  # of the named scenarios that have a figure
    stresses_are_reliable: bool

    def in_own_unit(self, fraction: float | None, amount: float | None) -> float | None:
        """Choose the amount, unless the portfolio holds weights and so has none."""
        return fraction if self.row.exposure is None else amount


class MeasureRule(NamedTuple):
    """How a measure is named, and how it is read. With no value, its limit is unmeasured."""

    words: str  # as in "over its capital charge limit"
    title: str  # short enough for a column
    value: Callable[[DayRisk], float | None]
    is_whole: Callable[[DayRisk], bool] = lambda _: True  # whether the value has all of the risk
    legend: str = ""  # a sentence for beneath a table that shows it


MEASURES = {
    "var": MeasureRule(
        "VaR", "VaR", lambda day: day.in_own_unit(day.row.next_var, day.row.next_var_amount)
    ),
    "etl": MeasureRule(
        "ETL", "ETL", lambda day: day.in_own_unit(day.row.next_etl, day.row.next_etl_amount)
    ),
    "charge": MeasureRule(
        "capital charge",
        "charge",
        lambda day: day.in_own_unit(day.row.capital_charge, day.row.capital_charge_amount),
    ),
    "stress": MeasureRule(
        "stress loss",
        "stress",
        lambda day: max((max(0.0, loss) for loss in day.stress_losses), default=None),
        is_whole=lambda day: day.stresses_are_reliable,
        legend="Stress is the worst loss in the named scenarios.",
    ),
}
MEASURE_WORDS = {name: rule.words for name, rule in MEASURES.items()}

if TYPE_CHECKING:
    Measure = str
    LimitKey = str
else:  # msgspec then refuses any other name
    Measure = Literal[tuple(MEASURES)]
    LimitKey = Literal[Measure, "warning"]
