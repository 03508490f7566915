"""A head start for the processes that will share a long history."""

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
        count = sum(file.stat().st_size for file in files) // _BYTES_PER_PROCESS
        click.get_current_context().with_resource(starting_ahead(min(count, _MOST_PROCESSES)))
