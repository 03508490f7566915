"""The tables and remarks that a diagnosis is printed in."""

import textwrap
from collections.abc import Iterable, Sequence

import click

from .table import Field, print_table, styled

TEST_SIZE = 0.05


def table(titles: Sequence[str], rows: Iterable[Sequence[str]], left: Sequence[int] = (0,)) -> None:
    fields = [Field(str(at), title, right=at not in left) for at, title in enumerate(titles)]
    click.echo()
    print_table(fields, [[{str(at): cell for at, cell in enumerate(row)} for row in rows]])


def say(words: str) -> None:
    click.echo(styled(textwrap.fill(words, 80, break_on_hyphens=False), dim=True))
