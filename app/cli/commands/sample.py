import shlex
from pathlib import Path

import click


@click.command()
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
def sample(folder: Path) -> None:
    """Write the tutorial's prices, positions, trades and settings.

    The prices are real, from 2006 to 15 October 2008. A subfolder has the second part's bonds and
    options, with the S&P 500, the VIX and the US Treasury's yields from 2014 to 5 February 2018.
    The firm is made up. No file is overwritten.

    \b
    Example:
      riskmon sample first-steps
    """
    from ...inputs.sample_folder import SECOND_PART, write_sample

    names = ", ".join(path.name for path in write_sample(folder) if path.parent == folder)
    click.echo(
        f"Wrote {names} in {folder}.\n"
        f"The tutorial's second part has its files in {folder / SECOND_PART}.\n\n"
        "Try next:\n"
        f"  cd {shlex.quote(str(folder))}\n"
        "  riskmon ingest prices.csv --positions positions.csv --trades trades.csv \\\n"
        "      --config riskmon.toml --db risk.duckdb\n"
        "  riskmon firm --db risk.duckdb"
    )
