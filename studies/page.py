"""The page of the studies: an introduction, then a marked section for each."""

import re
import textwrap
from collections.abc import Iterable, Sequence
from pathlib import Path

_MARK = re.compile(r"^<!-- study: (\S+) -->$", re.MULTILINE)

INTRODUCTION = """\
# Studies

The results of riskmon's source papers, rerun with `riskmon.app.backtest`. All are for a long
position in the S&P 500 and a one-day VaR at 99%, unless a section says otherwise.

- **Paper** figures are quoted.
- **Reference** figures were computed without riskmon, by arch 9.0 and SciPy on the same closes.
- **riskmon** figures are written by the commands below. To change this page, edit `studies/`.

```sh
make studies DATA=FOLDER                        # every paper
make studies DATA=FOLDER ONLY="marques wang"    # these sections; the others are kept
make studies DATA=FOLDER ONLY=robustness        # every model on every series; slow
make studies DATA=FOLDER ONLY=portfolio-models  # 15 models on three portfolios; slow
make studies DATA=FOLDER ONLY=linear            # the default portfolio model on 26 portfolios; slow
make studies DATA=FOLDER ONLY=desks             # 30 random long-short desks; slow
make studies DATA=FOLDER ONLY=instruments       # 23 desks of options, bonds and swaps; slow
make studies DATA=FOLDER ONLY=calibrated        # the default model on 200 series; slow
make studies DATA=FOLDER ONLY=adaptive          # its forerunner on 29 series; slow
```

The prices can't be redistributed, so the folder is yours to fill with `date,close` files; the
command names any that it lacks. The papers need `indices/SP500.csv`, from 1987 to August 2012, and
five more indices from 1990 for the portfolio. The closes used here are those of the R package
qrmdata, but for the DAX and TSX, which are Yahoo's.
"""


def replace_section(page: Path, name: str, section: str, order: Sequence[str]) -> None:
    """Sections that `order` doesn't name are kept, after those that it does."""
    pieces = _MARK.split(page.read_text(encoding="utf-8"))[1:] if page.exists() else []
    sections = dict(zip(pieces[::2], pieces[1::2], strict=True)) | {name: section}
    names = [one for one in dict.fromkeys([*order, *sections]) if one in sections]
    marked = [f"<!-- study: {one} -->\n{sections[one].strip()}\n" for one in names]
    page.write_text("\n".join([INTRODUCTION, *marked]), encoding="utf-8")


def blocks(*texts: str) -> str:
    """Headings, tables, paragraphs and list items as one text, with the prose wrapped."""
    return "\n\n".join(text if text[0] in "#|" else _wrapped(text) for text in texts if text)


def _wrapped(text: str) -> str:
    indent = "  " if text.startswith("- ") else ""
    return textwrap.fill(
        " ".join(text.split()), 100, subsequent_indent=indent, break_on_hyphens=False
    )


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """The first column names the row; the others hold figures. None is an empty cell."""
    rule = ["---", *["--:"] * (len(header) - 1)]
    lines = [["" if cell is None else str(cell) for cell in row] for row in (header, rule, *rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def figure(value: float | None, decimals: int = 2) -> str:
    return "" if value is None else f"{value:.{decimals}f}"


def percent(fraction: float, decimals: int = 2) -> str:
    return figure(100 * fraction, decimals)
