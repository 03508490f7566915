"""A head start for the processes that will share a long history."""

import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import click

_BYTES_PER_PROCESS = 400_000  # some 20,000 lines
_MOST_PROCESSES = 4  # as a file's size says little of how many books it holds


def start_processes_for(files: Iterable[Path]) -> None:
    """Call it before the command's imports. Any that go unused end with the command."""
    from ...state.pool import starting_ahead

    with suppress(OSError):  # the reader or the pool will meet the same trouble, and explain it
        count = (
            sum(file.stat().st_size for file in files if not _has_nodes(file)) // _BYTES_PER_PROCESS
        )
        click.get_current_context().with_resource(starting_ahead(min(count, _MOST_PROCESSES)))


def _has_nodes(file: Path) -> bool:
    """Whether it opens with a symbol such as USD.10Y, for which no model will run."""
    if not file.is_file():
        return False
    with file.open("rb") as opened:
        return bool(re.search(rb"[A-Za-z]\.\d{1,3}[DWMY]\b", opened.read(200)))
