"""A backtest's summary for people: the models in rank, and why some fail."""

from collections import defaultdict
from collections.abc import Container, Iterable
from itertools import groupby
from operator import itemgetter
from typing import Any

import click

from ...models.backtests import confidence_set, verdict
from ...models.roster import name_at
from ...state.store.queries import Batch
from ..backtesting.periods import WHOLE
from ..backtesting.summary import SCORE_COLUMNS
from .details import Scored, show_details
from .figures import in_column, p_value, percentage, plural
from .formats import as_dicts, emit
from .table import Field, count, print_table, styled, zone
from .views import legend, status_in_words, target, wrapped

# With more symbols than this, each gets one line.
_SYMBOLS_IN_FULL = 3
_MODEL = Field("label", "Model")
_TEST = Field("verdict", "Test", lambda word: styled(word, fg="red") if word == "fail" else word)
_RATE = Field("violation_rate", "Rate", percentage, right=True)


def show_summary(
    form: str,
    scores: Batch,
    *,
    details: bool,
    fractions: bool = True,
    in_money: Container[str] = (),
) -> None:
    """Print the scores. VaR keeps the unit that it came in, unless it is in `fractions`."""
    if form != "table":
        emit(form, SCORE_COLUMNS, [scores], ())
        return
    records = as_dicts(SCORE_COLUMNS, scores)
    main_levels: dict[str, float] = {}  # a symbol's main level comes first
    for one in records:
        one["label"] = one["model"] + " *" * one["official"]
        is_main = main_levels.setdefault(one["symbol"], one["level"]) == one["level"]
        one["further_level"] = None if is_main else one["level"]
    groups = [
        sorted(group, key=lambda one: (one["rank"] is None, one["rank"]))
        for _, group in groupby(records, itemgetter("symbol", "period", "level"))
    ]
    # With no day to test, a further level would only repeat what is said of the main one.
    groups = [
        models
        for models in groups
        if not models[0]["further_level"] or any(one["days"] for one in models)
    ]
    brief = not details and len({one["symbol"] for one in records}) > _SYMBOLS_IN_FULL
    if brief:
        _show_overview(groups)
    else:
        for number, models in enumerate(groups):
            if number:
                click.echo()
            in_percent = fractions and models[0]["symbol"] not in in_money
            _show_group(models, "fraction" if in_percent else "money", details)
    if any(one["days"] for one in records):
        legend(_key(records, brief, details))


def _key(records: Scored, brief: bool, details: bool) -> str:
    text = "* is the official model. " * (not brief and any(one["official"] for one in records))
    if any(one["further_level"] for one in records):
        text += "Each level is ranked and judged apart, with its own zone thresholds. "
    text += "Models that pass rank first, then by tick loss. "
    if not brief:
        text += (
            "Loss is how far that lies above the lowest. VaR and Charge (DCC) are "
            "means, Red is the share of days in that zone, and Zone the last day's. "
        )
    text += "A correct model fails the test at most 5% of the time."
    return text + " --details shows every test and score." * (not details)


def _show_group(models: Scored, unit: str, details: bool) -> None:
    first = models[0]
    title = first["symbol"] + ("" if first["period"] == WHOLE else f", {first['period']}")
    if days := max(one["days"] for one in models):
        span = f"{first['first_date']} to {first['last_date']}, {plural(days, 'day')}"
        heading = wrapped(f"{title}: {span}, {target(first['level'], first['side'])}")
        click.echo(heading.replace(title, styled(title, bold=True), 1))
        print_table(_fields(models, unit), [models])
        click.echo()
        for finding in findings(models, days):
            click.echo(wrapped(finding))
        if first["horizon"]:
            _show_horizon(models)
        if details:
            show_details(models)
    elif first["status"] == "ok":
        click.echo(f"{title}: no day was tested")
    if first["status"] != "ok" and first["period"] == WHOLE and not first["further_level"]:
        click.echo(f"{title}: {status_in_words(first['status'])}")


def _fields(models: Scored, unit: str) -> list[Field]:
    amount = in_column(unit, (one["mean_var"] for one in models))
    fields = [
        count("rank", "#"),
        _MODEL,
        _TEST,
        Field("relative_loss", "Loss", "{:+.1%}".format, right=True),
        count("violations", "Viol."),
        _RATE,
        Field("mean_var", "VaR", amount, right=True),
        Field("mean_capital_charge", "Charge", amount, right=True),
        Field("red_share", "Red", "{:.0%}".format, right=True),
        zone("zone", "Zone"),
    ]

    def width(field: Field) -> int:
        values = [one[field.column] for one in models if one[field.column] is not None]
        return max(len(click.unstyle(text)) for text in [field.title, *map(field.show, values)])

    # Long names push out the last columns, which --details still shows.
    while len(fields) > 5 and sum(width(field) + 2 for field in fields) - 2 > 80:
        fields.pop()
    return fields


def findings(models: Scored, days: int) -> Iterable[str]:
    for one in models:
        if one["faults"]:
            yield f"{one['model']} fails: {one['faults']}."
        if one["days"] < days:
            yield f"{one['model']} was tested on only {plural(one['days'], 'day')}."
    if not any(one["faults"] for one in models):
        yield "No model fails."
    if (expected := days * (1 - models[0]["level"])) < 5:
        yield f"With only {expected:.1f} violations expected, a pass is weak evidence."
    rivals = [one for one in models if one["confidence_set_p"] is not None]
    if len(rivals) > 1:
        worse = [one["model"] for one in rivals if one["confidence_set_p"] < confidence_set.SIZE]
        name = f"the {1 - confidence_set.SIZE:.0%} model confidence set"
        if worse:
            yield f"Steadily behind some rival on tick loss, so outside {name}: {', '.join(worse)}."
        else:
            yield f"No model is clearly behind on tick loss: all are in {name}."


def _show_horizon(models: Scored) -> None:
    days = models[0]["horizon"]
    click.echo("\n" + styled(f"{days}-day VaR, on overlapping returns", bold=True))
    fields = [_MODEL, count("horizon_days", "Days")]
    for name, title in (("horizon", "Own"), ("sqrt", f"By √{days}")):
        fields += [
            count(f"{name}_violations", title),
            Field(f"{name}_rate", "Rate", percentage, right=True),
        ]
        fields.append(Field(f"{name}_p", "p", p_value, right=True))
        for one in models:
            tested = one["horizon_days"]
            one[f"{name}_rate"] = one[f"{name}_violations"] / tested if tested else None
    print_table(fields, [models])
    key = (
        f"Violations of each model's own {days}-day VaR (unless --horizon-method is sqrt), and of "
        f"its one-day VaR times √{days}. The p-values allow for the overlap."
    )
    click.echo("\n" + wrapped(key))
    for name, how in (("horizon", "for their own VaR"), ("sqrt", f"by √{days}")):
        wrong = [one for one in models if one[f"{name}_p"] is not None]
        if names := [one["model"] for one in wrong if one[f"{name}_p"] <= verdict.SIZE]:
            text = f"The count is wrong {how} (p ≤ {verdict.SIZE}): {', '.join(names)}."
            click.echo(wrapped(text))


def _show_overview(groups: list[Scored]) -> None:
    """Print a table for each period and level, with a line for each official model."""
    tables: defaultdict[tuple[str, float | None], Scored] = defaultdict(list)
    official = {one["symbol"]: one["model"] for each in groups for one in each if one["official"]}
    for models in groups:
        name, level = official.get(models[0]["symbol"]), models[0]["further_level"]
        name = name_at(name, level) if name and level else name
        shown = next((one for one in models if one["model"] == name), models[0])
        passing = f"{sum(one['verdict'] == 'pass' for one in models)} of {len(models)}"
        best = models[0]["model"] if models[0]["rank"] else None
        tables[shown["period"], level].append(shown | {"passing": passing, "best": best})
    fields = [Field("symbol", "Symbol"), Field("model", "Model"), _TEST, count("days", "Days")]
    fields += [_RATE, zone("zone", "Zone"), Field("passing", "Pass"), Field("best", "Best")]
    for number, ((period, level), books) in enumerate(tables.items()):
        title = plural(len(books), "symbol") if period == WHOLE else period
        title += f" at {target(level, None)}" if level else ""
        dates = [one[end] for one in books for end in ("first_date", "last_date") if one[end]]
        span = f": {min(dates)} to {max(dates)}" if dates else ""
        click.echo("\n" * bool(number) + styled(title, bold=True) + span)
        print_table(fields, [books])
    whole = [one for (period, _), books in tables.items() if period == WHOLE for one in books]
    for number, note in enumerate(filter(None, map(_overview_note, whole))):
        click.echo("\n" * (not number) + wrapped(note))


def _overview_note(book: dict[str, Any]) -> str | None:
    if level := book["further_level"]:
        name, text = f"{book['symbol']} at {target(level, None)}", book["faults"]
    else:
        name, status = book["symbol"], book["status"]
        text = book["faults"] if status == "ok" else status_in_words(status)
    return f"{name}: {text}" if text else None
