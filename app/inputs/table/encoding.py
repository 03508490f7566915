"""This module converts bytes to UTF-8 text.

A table has too few words for a detector to be sure of its code page. So we trust the detector's
code page only where a column title bears it out, and read other text as Western. A name with a
letter that may then be the wrong one is refused.
"""

import codecs
import re
from collections.abc import Iterable
from typing import NamedTuple

from ....state.errors import InputError
from .dates import parse_date
from .titles import is_known

_WIDE = ("utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be")
_WESTERN = "cp1252"
_CODE_PAGES = (_WESTERN, "cp1250", "cp1251", "cp1254", "gb18030", "big5", "cp932", "cp949")
_SAMPLE_BYTES = 2**16
# These have the same bytes in Western, Central European and Turkish text.
_COMMON_LETTERS = "ÁÂÄÇÉËÍÎÓÔÖÚÜßáâäçéëíîóôöúüŠš\xa0§©®°€–—‘’“”"
_WESTERN_LETTERS = _COMMON_LETTERS + "ÅÆØàãåæèïñòõøù"


class Encoding(NamedTuple):
    name: str = ""  # empty for Unicode, and for an encoding that the user gave
    sure_letters: str | None = None  # those beyond ASCII that can't be misread; None for all

    def check_names(self, names: Iterable[str], source: str) -> None:
        """Refuse a name that may have been misread, as ČEZ would be if taken for Western."""
        for name in () if self.sure_letters is None else names:
            if re.search(f"[^\0-\x7f{self.sure_letters}]", name):
                raise InputError(
                    f"{source}: the name {name[:40]!r} is not in UTF-8, and the encoding is "
                    "unclear. Give --encoding, such as cp1252 for Western text, cp1250 or gbk."
                )


EXACT = Encoding()


def as_utf8(data: bytes, stated: str | None, source: str) -> tuple[bytes, Encoding]:
    """Convert text to UTF-8. A byte-order mark, or UTF-16 without one, overrides `stated`."""
    if b"\0" in data[:4096].rstrip(b"\0"):
        stated = _detect(data[:4096], _WIDE)
        if not stated:
            raise InputError(f"{source}: this is not text. Give CSV, xlsx, Parquet or JSON Lines.")
    if stated and not data.startswith(codecs.BOM_UTF8):
        try:
            return data.decode(stated).encode(), EXACT
        except (LookupError, UnicodeError):
            raise InputError(f"{source}: this is not {stated} text. Check --encoding.") from None
    if data.isascii():
        return data, EXACT
    encoding = EXACT if _is_mostly_utf8(data) else _code_page(data[:_SAMPLE_BYTES])
    return data.decode(encoding.name or "utf-8", "replace").encode(), encoding


def _is_mostly_utf8(data: bytes) -> bool:
    """A few damaged bytes spoil only their own cells."""
    text = data.decode(errors="replace")
    return text.count("\ufffd") * 4 < len(text) - len(text.encode("ascii", "ignore"))


def _code_page(sample: bytes) -> Encoding:
    # Dates and numbers would drown the few words that show the language.
    words = dict.fromkeys(word for word in re.split(rb"[\0-/;]", sample) if not word.isascii())
    name = _detect(b" ".join(words), _CODE_PAGES)
    if name == _WESTERN:
        return Encoding(_WESTERN, _WESTERN_LETTERS)
    if name and any(map(_confirms, re.split('[,;\t|"\r\n]', sample.decode(name, "replace")))):
        return Encoding(name)
    return Encoding(_WESTERN, _COMMON_LETTERS if name in ("cp1250", "cp1254") else "")


def _confirms(cell: str) -> bool:
    """Tell whether a cell is a title or a date that only the right code page would give."""
    has_own_letter = re.search(rf"(?![\0-\x7f{_COMMON_LETTERS}])\w", cell)
    return bool(has_own_letter and (is_known(cell) or parse_date(cell).kind))


def _detect(sample: bytes, among: Iterable[str]) -> str | None:
    import chardet

    name = chardet.detect(sample, include_encodings=among, no_match_encoding=None)["encoding"]
    return codecs.lookup(name).name if name else None
