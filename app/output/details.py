"""Every test and score of a backtest, as tables of a few models each."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

import click

from ...models.backtests.capital import CapitalScores
from ...models.backtests.judgement import TESTS
from ...models.backtests.scores import Scores
from .figures import p_value, percentage
from .table import Field, print_table
from .views import wrapped

Scored: TypeAlias = list[dict[str, Any]]

SCORES = ("days", "violations", *Scores._fields, *CapitalScores._fields, "confidence_set_p")
_ROOM = 80 - max(map(len, TESTS))


def show_details(models: Scored) -> None:
    tests = [{name: _test(one, name) for name in TESTS} for one in models]
    _show_across("Statistic (p-value)", models, tests)
    reasons: defaultdict[str, list[str]] = defaultdict(list)
    for one in models:
        for reason in filter(None, one["undefined"].split("; ")):
            reasons[reason].append(one["model"])
    for reason, names in reasons.items():
        whose = "" if len(names) == len(models) else f" ({', '.join(names)})"
        click.echo(wrapped(f"{reason}{whose}."))
    _show_across(
        "Score", models, [{name: score_text(one, name) for name in SCORES} for one in models]
    )


def _test(record: Mapping[str, Any], name: str) -> str:
    statistic, chance = record[f"{name}_stat"], record[f"{name}_p"]
    return "-" if chance is None else f"{statistic:.2f} " + f"({p_value(chance)})".rjust(8)


def score_text(record: Mapping[str, Any], name: str) -> str:
    value = record[name]
    if not isinstance(value, float):
        return "-" if value is None else str(value)
    return percentage(value) if name.endswith(("_share", "_rate")) else f"{value:.5g}"


def _show_across(title: str, models: Scored, columns: list[dict[str, str]]) -> None:
    names = [one["model"] for one in models]
    widths = [
        2 + max(map(len, [name, *cells.values()]))
        for name, cells in zip(names, columns, strict=True)
    ]
    for page in _pages(widths):
        fields = [Field("name", title), *(Field(str(at), names[at], right=True) for at in page)]
        lines = [{"name": key} | {str(at): columns[at][key] for at in page} for key in columns[0]]
        click.echo()
        print_table(fields, [lines])


def _pages(widths: list[int]) -> Iterator[range]:
    first = 0
    for at in range(1, len(widths)):
        if sum(widths[first : at + 1]) > _ROOM:
            yield range(first, at)
            first = at
    yield range(first, len(widths))
