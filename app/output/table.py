"""Terminal tables. They are laid out here because Rich's take seconds for thousands of books."""

import os
import shutil
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from textwrap import wrap
from typing import Any, NamedTuple

import click
from rich.cells import cell_len

from .figures import in_column, percentage

_NARROWEST_PROSE = 36


class Field(NamedTuple):
    """One column of a table."""

    column: str
    title: str
    show: Callable[[Any], str] = str
    right: bool = False
    in_unit: bool = False  # a record whose `unit` is money shows it as an amount
    marked: bool = False  # the record's `mark` follows the cell
    is_prose: bool = False  # as the last column, it wraps at the terminal's edge


def figure(column: str, title: str) -> Field:
    return Field(column, title, percentage, right=True, in_unit=True)


def count(column: str, title: str) -> Field:
    return Field(column, title, "{:,}".format, right=True)


def zone(column: str, title: str) -> Field:
    return Field(column, title, lambda name: styled(name, fg=name, bold=name != "green"))


def marked(field: Field) -> Field:
    return field._replace(marked=True)


def styled(text: str, **style: Any) -> str:
    """Colour a text. click.echo removes the style again where the output is no terminal."""
    return text if os.environ.get("NO_COLOR") else click.style(text, **style)


def print_table(fields: Sequence[Field], batches: Iterable[Sequence[Mapping[str, Any]]]) -> None:
    """Print a table without cutting any cell short. Columns widen if a later batch needs it."""
    widths = [0] * len(fields)
    lines = [[styled(field.title, bold=True) for field in fields]]
    for batch in batches:
        lines += [_cells(fields, record) for record in batch]
        if lines:
            columns = zip(widths, zip(*lines, strict=True), strict=True)
            widths = [max(width, *map(_width, cells)) for width, cells in columns]
            click.echo("\n".join(_line(fields, widths, cells) for cells in lines))
        lines = []


def _cells(fields: Sequence[Field], record: Mapping[str, Any]) -> list[str]:
    """The amounts of one line have the same number of decimals."""
    amounts = [one for one in fields if one.in_unit] if record.get("unit") == "money" else []
    show_amount = in_column("money", (record[one.column] for one in amounts))

    def cell(field: Field) -> str:
        if (value := record[field.column]) is None:
            return "-"
        text = show_amount(value) if field in amounts else field.show(value)
        return f"{text}{record['mark']}" if field.marked else text

    return list(map(cell, fields))


def _width(cell: str) -> int:
    return cell_len(click.unstyle(cell) if "\x1b" in cell else cell)


def _line(fields: Sequence[Field], widths: Sequence[int], cells: Sequence[str]) -> str:
    padded = []
    for field, width, cell in zip(fields, widths, cells, strict=True):
        gap = " " * (width - _width(cell))
        padded.append(gap + cell if field.right else cell + gap)
    if fields[-1].is_prose:
        indent, parts = sum(width + 2 for width in widths[:-1]), cells[-1].split("\n")
        if sys.stdout.isatty():
            room = max(shutil.get_terminal_size().columns - indent, _NARROWEST_PROSE)
            parts = [line for one in parts for line in wrap(one, room, break_on_hyphens=False)]
        padded[-1] = ("\n" + " " * indent).join(parts)
    return "  ".join(padded).rstrip()
