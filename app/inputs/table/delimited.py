"""This module parses CSV with DuckDB, into rows for a few lines and into columns for many.

Its parsers take text from `one_record_a_line`, so that each row keeps the number of its line.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb
import numpy as np

from ....state.errors import RiskmonError
from . import limits
from .dates import parse_date
from .grid import Body, BodyRequest, Column, Ints, text_of

CELL_LINES = 20  # the most that one quoted cell may span

# Only the commonest spellings. Any other comes back as text, for `numbers` to judge.
_NUMBER = {
    "point": r"""coalesce(
        CASE WHEN NOT contains({0}, '_') AND NOT contains({0}, '+-')
             THEN try_cast({0} AS DOUBLE) END,
        CASE WHEN regexp_full_match({0}, ' ?\$?([1-9]\d?\d?(,\d\d\d)+|\d+)(\.\d+)?')
             THEN try_cast(replace(replace({0}, ',', ''), '$', '') AS DOUBLE) END)""",
    "comma": r"""CASE WHEN regexp_full_match({0}, '-?(\d+|[1-9]\d?\d?(\.\d\d\d)+)(,\d+)?')
        THEN try_cast(replace(replace({0}, '.', ''), ',', '.') AS DOUBLE) END""",
}


def connect() -> duckdb.DuckDBPyConnection:
    database = duckdb.connect(
        config={
            "autoinstall_known_extensions": False,
            "autoload_known_extensions": False,
            "temp_directory": "",
        }
    )
    database.execute("SET enable_progress_bar = false")
    return database


@contextmanager
def as_file(data: bytes, path: Path | None = None) -> Iterator[str]:
    """Give a file that holds `data`: `path`, unless DuckDB would take its name for a pattern."""
    if path and not re.search(r"[*?\[]", str(path.resolve())):
        yield str(path.resolve())
        return
    with ExitStack() as stack:
        try:
            copy = Path(stack.enter_context(TemporaryDirectory()), "table")
            copy.write_bytes(data)
        except OSError as error:
            raise RiskmonError(
                f"Reading a table needs a temporary file: {error.strerror}. Free some space on "
                "the disk, or set TMPDIR to a folder that can be written."
            ) from None
        yield str(copy)


def one_record_a_line(text: bytes, delimiter: str) -> tuple[bytes, list[int]]:
    """Join the lines of each quoted cell, and escape any quotation mark that is never closed.

    A stray mark would otherwise swallow the closes below it. This also returns the indexes of the
    lines that were joined to the one above. The text must end in a line feed.
    """
    if b'"' not in text:
        return text, []
    mark, pad = re.escape(delimiter), "" if delimiter == " " else " "
    quoted = r'"[^"\n]*+(?:""[^"\n]*+)*+"' + (pad and " *+")
    cell = rf'(?:{pad and " ?"}{quoted}|(?!{pad and " *"}")[^{mark}\n]*+)'
    sound_lines = re.compile(rf"(?:{cell}(?:{mark}{cell})*+\n)*+".encode())
    opened_cell = re.compile(rf'(?<![^{mark}]) *(?:({quoted})(?![^{mark}])|("[^{mark}]*))')
    parts: list[bytes] = []
    joined: list[int] = []
    start = index = 0
    while (sound := sound_lines.match(text, start)) and sound.end() < len(text):
        index += sound[0].count(b"\n")
        lines = _lines_of_record(text, sound.end(), delimiter)
        record = opened_cell.sub(
            lambda found: found[1] or '"' + found[2].replace('"', '""') + '"', " ".join(lines)
        )
        parts += [sound[0], f"{record}\n".encode()]
        joined += range(index + 1, index + len(lines))
        index += len(lines)
        start = sound.end() + sum(len(line.encode()) + 1 for line in lines)
    return b"".join([*parts, text[start:]]), joined


def _lines_of_record(text: bytes, start: int, delimiter: str) -> list[str]:
    """Take lines until the open quotation ends, but never a whole row with a date of its own."""
    lines = re.compile(rb"(?:.*\n){,%d}" % (CELL_LINES + 1)).match(text, start)
    first, *rest = (lines[0] if lines else b"").decode().split("\n")
    for count, line in enumerate(rest if first.count('"') % 2 else (), 1):
        cells = line.replace('"', "").split(delimiter)
        is_whole = len(cells) > max(first.count(delimiter), 1)
        if is_whole and any(parse_date(cell).kind == "text" for cell in cells):
            break
        if line.count('"') % 2:
            return [first, *rest[:count]]
    return [first]


def parse_rows(lines: Sequence[bytes], delimiter: str, source: str) -> list[list[str]]:
    """Split each line into its cells. An empty line has one empty cell."""
    # DuckDB pads rows to one width, so a few very wide lines are parsed apart from the others.
    by_width = defaultdict(list)
    widths = [line.count(delimiter.encode()) + 1 for line in lines]
    for at in (at for at, line in enumerate(lines) if line):
        by_width[(widths[at] // 32).bit_length()].append(at)
    if max(widths, default=0) > limits.COLUMNS:
        raise limits.too_large(source, "a row", limits.COLUMNS, "columns")
    rows = [[""] for _ in lines]
    for group in by_width.values():
        text = b"".join(lines[at] + b"\n" for at in group)
        with as_file(text) as file, _shared_database().cursor() as database:
            query = f"FROM {_read_csv(max(widths[at] for at in group))}"
            parsed = database.execute(query, [file, delimiter, 0]).fetchall()
        for at, row in zip(group, parsed, strict=True):
            rows[at] = [cell for cell in row if cell is not None]
    return rows


def parse_columns(
    text: bytes, file: str, delimiter: str, request: BodyRequest, mark: str | None, source: str
) -> Body:
    """Read the columns that `request` asks for from `file`, which holds `text`.

    The body's lines are indexes from 0. With a decimal `mark`, DuckDB also converts plain numbers.
    """
    ends = np.flatnonzero(np.frombuffer(text, np.uint8) == ord("\n"))
    starts = np.append(0, ends[:-1] + 1)
    lines: Ints = np.flatnonzero((ends > starts)[request.start :]) + request.start
    wanted = sorted(request.texts | request.numbers)
    numbers = {i: _NUMBER[mark].format(f"c{i}") for i in request.numbers - request.texts if mark}
    kept = ", ".join(
        f"CASE WHEN isfinite(n{i}) THEN NULL ELSE c{i} END AS c{i}, coalesce(n{i}, 'nan') AS n{i}"
        if i in numbers
        else f"coalesce(c{i}, '') AS c{i}"
        for i in wanted
    )
    converted = "".join(f", {number} AS n{i}" for i, number in numbers.items())
    with connect() as database:
        database.execute(
            f"""CREATE TABLE cells AS
                SELECT {kept}, c{request.least - 1} IS NULL OR c{request.width} NOT NULL AS is_odd
                FROM (SELECT * {converted} FROM {_read_csv(request.width + 1)})""",
            [file, delimiter, request.start],
        )
        odd = database.sql("SELECT rowid FROM cells WHERE is_odd").fetchnumpy()["rowid"].tolist()
        rows = parse_rows([text[starts[at] : ends[at]] for at in lines[odd]], delimiter, source)
        ragged = {at: row for at, row in zip(odd, rows, strict=True) if not request.fits(row)}
        if ragged:
            database.execute("DELETE FROM cells WHERE rowid IN (SELECT unnest(?))", [list(ragged)])
        columns = _fetch(database, wanted, list(numbers))
    return Body(
        np.delete(lines, list(ragged)),
        columns,
        [(int(lines[at]), list(map(text_of, row))) for at, row in ragged.items()],
    )


@cache
def _shared_database() -> duckdb.DuckDBPyConnection:
    """Starting DuckDB takes longer than parsing a small file, so all of those share one."""
    return connect().execute("SET threads = 1")


def _read_csv(width: int) -> str:
    """A missing cell is NULL, and an empty one is not. Empty lines and further cells are dropped.

    The parameters are the file, the delimiter and the number of lines to skip.
    """
    types = ", ".join(f"c{i}: 'VARCHAR'" for i in range(width))
    return f"""read_csv(?, delim = ?, skip = ?, columns = {{{types}}}, header = false,
        auto_detect = false, quote = '"', escape = '"', new_line = '\\n', nullstr = chr(10),
        null_padding = true, strict_mode = false, max_line_size = {4 * limits.LINE_BYTES},
        compression = 'none', hive_partitioning = false)"""


def _fetch(
    database: duckdb.DuckDBPyConnection, wanted: Sequence[int], numeric: Sequence[int]
) -> dict[int, Column]:
    """Fetch each column as codes into its distinct texts, so that few strings reach Python."""
    (counts,) = database.sql(
        f"SELECT {', '.join(f'count(c{i})' for i in wanted)} FROM cells"
    ).fetchall()
    texts: dict[int, list[str]] = {i: [] for i in wanted}
    selected = ["-1::TINYINT AS no_text"]
    for i in (i for i, count in zip(wanted, counts, strict=True) if count):
        database.execute(
            f"CREATE TYPE e{i} AS ENUM (SELECT DISTINCT c{i} FROM cells WHERE c{i} IS NOT NULL)"
        )
        found = database.sql(f"SELECT unnest(enum_range(NULL::e{i}))").fetchall()
        texts[i] = [text.strip() for (text,) in found]
        code = f"enum_code(c{i}::e{i})"
        selected.append(f"coalesce({code}::INT, -1) AS c{i}" if i in numeric else f"{code} AS c{i}")
    selected += [f"n{i}" for i in numeric]
    arrays = database.execute(f"SELECT {', '.join(selected)} FROM cells").fetchnumpy()
    return {
        i: Column(
            np.asarray(arrays.get(f"c{i}", arrays["no_text"])),
            texts[i],
            np.asarray(arrays[f"n{i}"]) if i in numeric else None,
        )
        for i in wanted
    }
