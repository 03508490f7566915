"""Terminal tables. Laid out here because Rich's take seconds for thousands of books."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import click
from rich.cells import cell_len


class Field(NamedTuple):
    column: str
    title: str
    show: Callable[[Any], str] = str
    right: bool = False
    in_unit: bool = False  # a record whose `unit` is money shows it as an amount
    marked: bool = False  # the record's `mark` follows the cell


def percent(column: str, title: str) -> Field:
    return Field(column, title, "{:.2%}".format, right=True, in_unit=True)


def count(column: str, title: str) -> Field:
    return Field(column, title, "{:,}".format, right=True)


def zone(column: str, title: str) -> Field:
    return Field(column, title, lambda name: styled(name, fg=name, bold=name != "green"))


def marked(field: Field) -> Field:
    return field._replace(marked=True)


def styled(text: str, **style: Any) -> str:
    """click.echo removes the style again where the output is no terminal."""
    return text if os.environ.get("NO_COLOR") else click.style(text, **style)


def print_table(fields: Sequence[Field], batches: Iterable[Sequence[Mapping[str, Any]]]) -> None:
    """Print a table without cutting any cell short. Columns widen if a later batch needs it."""
    widths = [0] * len(fields)
    lines = [[styled(field.title, bold=True) for field in fields]]
    for batch in batches:
        lines += [[_cell(field, record) for field in fields] for record in batch]
        if lines:
            columns = zip(widths, zip(*lines, strict=True), strict=True)
            widths = [max(width, *map(_width, cells)) for width, cells in columns]
            click.echo("\n".join(_line(fields, widths, cells) for cells in lines))
        lines = []


def money(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 999.5 else f"{value:#.3g}".rstrip(".")


def _cell(field: Field, record: Mapping[str, Any]) -> str:
    if (value := record[field.column]) is None:
        return "-"
    text = money(value) if field.in_unit and record.get("unit") == "money" else field.show(value)
    return f"{text}{record['mark']}" if field.marked else text


def _width(cell: str) -> int:
    return cell_len(click.unstyle(cell) if "\x1b" in cell else cell)


def _line(fields: Sequence[Field], widths: Sequence[int], cells: Sequence[str]) -> str:
    padded = []
    for field, width, cell in zip(fields, widths, cells, strict=True):
        gap = " " * (width - _width(cell))
        padded.append(gap + cell if field.right else cell + gap)
    return "  ".join(padded).rstrip()
