"""This module opens a file or standard input as grids. The content decides the format."""

import bz2
import gzip
import io
import lzma
import re
import sys
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from ....state.errors import InputError
from ....state.settings import FileSettings
from . import limits
from .cotahist import cotahist_grid, is_cotahist
from .documents import json_grid
from .encoding import as_utf8
from .frames import parquet_grid
from .grid import Grid
from .text import TitleCount, text_grid
from .workbooks import check_workbook, workbook_grids

ENDING = re.compile(
    r"(\.(csv|tsv|txt|tab|prn|dat|xlsx|xls|xlsm|parquet|pq|jsonl|ndjson|gz|bz2|xz|zip))+$",
    re.IGNORECASE,
)
_DECOMPRESSORS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError)


def stem_of(path: Path) -> str:
    """Return a file's name without the endings of its format and compression."""
    return ENDING.sub("", path.name) if ENDING.search(path.name) else path.stem


def open_grids(path: Path, stated: FileSettings, titles: TitleCount | None = None) -> list[Grid]:
    """Return a file's table, or one for each sheet. `titles` helps to find the delimiter."""
    source = "standard input" if str(path) == "-" else str(path)
    raw = _bytes(path, source)
    try:
        data = _decompressed(raw, source)
    except _DAMAGE:
        raise InputError(f"{source}: this archive is damaged or locked. Fetch it again.") from None
    on_disk = path if data is raw and str(path) != "-" and path.is_file() else None
    if data.startswith(b"PAR1"):
        return [parquet_grid(data, on_disk, source)]
    if data.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        return workbook_grids(data, source)
    if is_cotahist(data):
        return [cotahist_grid(as_utf8(data, None, source)[0].decode("utf-8-sig"), source)]
    if data.startswith(b"%PDF"):
        raise InputError(f"{source}: this is a PDF. Download the table as CSV or xlsx.")
    opening = data[:200].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    if re.match(rb"(?i)<(!doctype|html|\?xml|table)", opening):
        raise InputError(
            f"{source}: this is a web page or XML. Download the table as CSV, or save it as xlsx."
        )
    text, encoding = as_utf8(data, stated.encoding, source)
    if re.match(rb'\{|\[\s*[{\[\]]|.*\n\{"', opening):
        grid = json_grid(text, source)
    else:
        grid = text_grid(text, on_disk if text is data else None, source, stated, titles)
    return [replace(grid, encoding=encoding)]


def _bytes(path: Path, source: str) -> bytes:
    refusal = limits.too_large(source, "the size", limits.FILE_BYTES, "bytes")
    try:
        if str(path) == "-":
            return _at_most(sys.stdin.buffer, limits.FILE_BYTES, refusal)
        if path.stat().st_size > limits.FILE_BYTES:
            raise refusal
        with path.open("rb") as file:
            return file.read() if path.is_file() else _at_most(file, limits.FILE_BYTES, refusal)
    except OSError as error:
        raise InputError(f"{source}: {error.strerror}. Check the path.") from None


def _at_most(stream: Any, limit: int, refusal: InputError) -> bytes:
    buffer = io.BytesIO()
    while block := stream.read(2**20):
        if buffer.write(block) and buffer.tell() > limit:
            raise refusal
    return buffer.getvalue()


def _decompressed(data: bytes, source: str) -> bytes:
    """Undo one layer of compression. A workbook stays packed, once its size is checked."""
    limit = min(limits.FILE_BYTES, max(limits.EXPANSION * len(data), 2**24))
    refusal = limits.too_large(source, "the decompressed size", limit, "bytes")
    if opener := next(
        (one for magic, one in _DECOMPRESSORS.items() if data.startswith(magic)), None
    ):
        data = _at_most(opener(io.BytesIO(data)), limit, refusal)
    elif data.startswith(b"PK\3\4"):
        archive = zipfile.ZipFile(io.BytesIO(data))
        names = [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n]
        if len(names) == 1:
            data = _at_most(archive.open(names[0]), limit, refusal)
    if data.startswith(b"PK\3\4"):
        archive = zipfile.ZipFile(io.BytesIO(data))
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError(
                f"{source}: this is neither xlsx nor a zip of one file. Unpack it, or save it "
                "as xlsx or CSV."
            )
        check_workbook(archive, source)
    return data
