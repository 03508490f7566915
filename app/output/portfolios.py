"""A portfolio's risk by member and by desk, and its correlations."""

from collections.abc import Sequence
from typing import Any

import click

from ...state.flags import members_by_flag
from ...state.portfolio.definition import Definition
from ...state.store.queries.books import BookStatus
from ...state.store.queries.portfolios import ChildRisk, MemberPair, MemberRisk
from ...state.store.queries.rows import StoredRow
from .figures import first_names, in_column, share
from .table import Field, print_table
from .views import legend, target

_MATRIX_WIDTH = 80
_ROUNDING = 1e-12  # of the gross exposure
_STAND_IN = "(stand-in)"  # as the components name its line
_NOTIONALS = (
    " A derivative's exposure is its notional, above zero if it was bought or receives a fixed "
    "rate. `riskmon positions` gives values and sensitivities."
)


def show_components(portfolio: Definition, row: StoredRow, members: Sequence[MemberRisk]) -> None:
    """Print the members, largest component first. `row` is the official row of the same close."""
    show, scale = in_column(portfolio.unit, [row.exposure]), row.exposure or 1
    sized = ("weight", "var", "etl", "standalone_var")
    lines = [one._asdict() | {key: getattr(one, key) * scale for key in sized} for one in members]
    lines.sort(key=lambda one: (one["member"] == _STAND_IN, -one["var"]))
    has_stand_in = lines[-1]["member"] == _STAND_IN
    total: dict[str, Any] = {key: sum(one[key] for one in lines) for key in sized}
    if abs(total["weight"]) < _ROUNDING * scale:
        total["weight"] = 0.0
    if has_stand_in:
        lines[-1] |= {"weight": None, "correlation": None}
    lines.append({**total, "member": "Total", "correlation": None})
    for one in lines:
        one["share"] = one["var"] / total["var"] if total["var"] else None
    size = "Exposure" if portfolio.has_notionals else "Amount"
    fields = (
        Field("member", "Member"),
        Field("weight", size if portfolio.in_money else "Weight", show, right=True),
        Field("var", "VaR", show, right=True),
        Field("share", "Share", share, right=True),
        Field("etl", "ETL", show, right=True),
        Field("standalone_var", "VaR alone", show, right=True),
        Field("correlation", "Corr.", "{:z.2f}".format, right=True),
    )
    heading(portfolio, row)
    print_table(fields, [lines])
    alone = total["standalone_var"]
    benefit = alone - total["var"]
    part = f", or {share(benefit / alone)} of the VaRs alone" if alone else ""
    click.echo(f"\nDiversification benefit: {show(benefit)}{part}.")
    legend(
        "VaR and ETL are each member's part of the next day's total, by its share of the losses on "
        "the worst days; a hedge's is negative. Corr. is its correlation with the portfolio."
        + _NOTIONALS * portfolio.has_notionals
        + _stand_in_in_words(row) * has_stand_in
    )


def incomplete_notes(row: StoredRow) -> list[str]:
    if (lacking := members_by_flag(row.flags).get("incomplete")) is None:
        return []
    return [
        f"The figures of {row.symbol} on {row.date} are incomplete, as {first_names(lacking)} "
        "lacked a close or could not be valued."
    ]


def out_of_date_notes(book: BookStatus) -> list[str]:
    cause = book.out_of_date
    return [f"The figures of {book.symbol} are out of date. {cause}"] if cause else []


def _stand_in_in_words(row: StoredRow) -> str:
    flags = members_by_flag(row.flags)
    names = sorted({*flags.get("short_history", ()), *flags.get("halted", ())})
    whose = first_names(names) or "a member"
    return f" The stand-in is a cautious loss for the days on which {whose} had no move of its own."


def show_desks(portfolio: Definition, row: StoredRow, desks: Sequence[ChildRisk]) -> None:
    """Print a parent's children, largest component first, in the parent's currency."""
    show, scale = in_column(portfolio.unit, [row.exposure]), row.exposure or 1
    titles = {"weight": "Gross exposure", "var": "VaR", "etl": "ETL", "standalone_var": "VaR alone"}
    lines = [
        {"desk": one.desk or "(its own)"} | {key: getattr(one, key) * scale for key in titles}
        for one in sorted(desks, key=lambda one: -(one.var or 0))
    ]
    total: dict[str, Any] = {key: scale * sum(getattr(one, key) for one in desks) for key in titles}
    heading(portfolio, row)
    fields = [Field("desk", "Desk"), *(Field(*pair, show, right=True) for pair in titles.items())]
    print_table(fields, [[*lines, total | {"desk": "Total"}]])
    click.echo(f"\nDiversification between desks: {show(total['standalone_var'] - total['var'])}.")


def show_correlations(portfolio: Definition, row: StoredRow, pairs: Sequence[MemberPair]) -> None:
    """Print the lower triangle of correlations. Columns are numbered if names would not fit."""
    cells = {frozenset((one.first, one.second)): one.correlation for one in pairs}
    names = sorted({name for pair in cells for name in pair})
    if len(names) < 2:
        click.echo(f"{row.symbol} has one member, so there are no correlations.")
        return
    numbered = max(map(len, names)) + sum(max(len(name), 5) + 2 for name in names) > _MATRIX_WIDTH
    lines = [
        {"member": f"{at + 1:>2} {name}" if numbered else name}
        | {str(to): cells.get(frozenset((name, other))) for to, other in enumerate(names[:at])}
        | {str(to): 1.0 if to == at else "" for to in range(at, len(names))}
        for at, name in enumerate(names)
    ]
    columns = [
        Field(str(at), str(at + 1) if numbered else name, _coefficient, right=True)
        for at, name in enumerate(names)
    ]
    heading(portfolio, row)
    print_table([Field("member", "Member"), *columns], [lines])
    if len(names) < portfolio.member_count:
        legend(f"These are the {len(names)} members with the largest components.")


def heading(portfolio: Definition, row: StoredRow | BookStatus) -> None:
    unit = f", in {portfolio.currency}" if portfolio.in_money and portfolio.currency else ""
    about = f"{row.model}, {target(row.level, None if row.side == 'long' else row.side)}{unit}"
    click.echo(f"{row.symbol} at the close of {row.date} ({about})\n")


def _coefficient(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:z.2f}"
