"""The `riskmon` command: it finds the subcommand, and turns errors into exit statuses."""

import atexit
import gc
import os
import sys
from importlib import import_module
from typing import Any

import click

from ...state.errors import InputError, RiskmonError, suggest

# Each command and its module under `commands`, in the order that --help lists them. Those of
# `commands/questions.py` declare themselves, and follow `limits`.
_MODULES = {
    "demo": "demo",
    "sample": "sample",
    "backtest": "backtest",
    "evaluate": "evaluate",
    "diagnose": "diagnose",
    "models": "models",
    "ingest": "ingest",
    "status": "listings",
    "firm": "listings",
    "limits": "listings",
    "morning": "reports",
    "report": "reports",
    "export": "listings",
    "prices": "prices",
    "rejects": "listings",
    "alerts": "listings",
    "exceptions": "signoffs",
    "signoff": "signoffs",
    "signoffs": "signoffs",
    "confirm": "confirm",
    "withdraw": "record",
    "rename": "record",
    "change": "record",
    "changes": "record",
    "rebuild": "rebuild",
    "topics": "cluster",
    "peek": "cluster",
    "publish": "stream",
    "worker": "stream",
    "serve": "serve",
    "backup": "upkeep",
    "retire": "upkeep",
    "reset": "upkeep",
}
_INTERRUPTED, _PIPE_CLOSED = 130, 141  # as a shell reports SIGINT and SIGPIPE


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        from .commands.questions import QUESTIONS

        names = list(_MODULES)
        place = names.index("limits") + 1
        return [*names[:place], *QUESTIONS.commands, *names[place:]]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _MODULES and cmd_name not in (names := self.list_commands(ctx)):
            if ctx.resilient_parsing:
                return None
            ctx.fail(f"There is no command {cmd_name!r}.{suggest(cmd_name, names)}")
        module = import_module(f".commands.{_MODULES.get(cmd_name, 'questions')}", __package__)
        command: click.Command = getattr(module, cmd_name)
        return command

    def invoke(self, ctx: click.Context) -> Any:
        # Before a command imports NumPy. The matrices are small: threads cost more than they save,
        # and vary the order of sums.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        try:
            try:
                return super().invoke(ctx)
            finally:
                sys.stdout.flush()
        except BrokenPipeError:
            _drop_output()
            ctx.exit(_PIPE_CLOSED)
        except KeyboardInterrupt:
            ctx.exit(_INTERRUPTED)
        except RiskmonError as error:
            click.echo(f"Error: {error}", err=True)
            ctx.exit(2 if isinstance(error, InputError) else 1)
        except OSError as error:
            _drop_output()
            click.echo(f"Error: {error}", err=True)
            ctx.exit(1)
        except Exception as error:
            # DuckDB and Numba wrap a Ctrl-C that arrives inside them in an error of their own.
            if not _interrupted(error):
                raise
            ctx.exit(_INTERRUPTED)


def _drop_output() -> None:
    """Discard what is left to print, or Python would report the same failure again as it exits."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)


def _interrupted(error: BaseException | None) -> bool:
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__cause__ or error.__context__
    return error is not None


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="riskmon", message="riskmon %(version)s")
def main() -> None:
    """Daily Value-at-Risk, expected tail loss, Basel zones and capital charges.

    \b
    Example:
      riskmon demo
      riskmon backtest prices.csv

    Exit status is 0 when done, 1 on failure, and 2 for bad input or usage.
    """
    # Imports and rows make many objects and few cycles. At exit, nothing needs collecting.
    gc.set_threshold(500_000)
    atexit.register(gc.freeze)
