"""Flags that several commands share."""

from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any

import click

from ...state.errors import Argument
from ...state.measures import MEASURES
from ...state.settings import BOOK_KEYS, Settings
from ..config import load_settings
from .remarks import show_remark

Command = Callable[..., Any]
Decorator = Callable[[Command], Command]

FILE = click.Path(dir_okay=False, path_type=Path)
_FLAGS = "riskmon.flags"
_APPLIED = "riskmon_applied"  # an attribute of a command's function, which `wraps` passes on


def book_options(command: Command) -> Command:
    """Add the flags that change figures. The command receives them merged, as `settings`."""
    return _with_settings(
        command,
        _setting("--models", "A,B", "Models to run.  [default: see `riskmon models`]"),
        _setting("--official", "MODEL", "The model whose zone counts.  [default: calibrated]"),
        target_options,
        _setting("--further-levels", "A,B", "More levels from the same fits, such as 0.95."),
        _values_option(),
        _setting("--window", "N|expanding", "Returns that a fit uses.  [default: 2500]"),
        _setting("--refit-every", "N", "Closes between refits.  [default: 20, tails 5]"),
        _setting("--horizon", "DAYS", "Also forecast the loss over this many days, such as 10."),
        _setting("--horizon-method", "model|sqrt", "How to reach it.  [default: model]"),
        click.option(
            "--regulatory",
            flag_value="true",
            help="Add Basel 2.5 and FRTB figures.",
            expose_value=False,
            callback=_remember,
        ),
        _setting("--positions", "FILE", "Portfolios, in weights, amounts or quantities."),
        instruments_option,
        position_options,
        _setting("--portfolio-models", "A,B", "Their models.  [default: see `riskmon models`]"),
    )


def instruments_option(command: Command) -> Command:
    text = "Terms by symbol, such as kind, currency and multiplier."
    option = _setting("--instruments", "FILE", text)
    return _once(command, "instruments", lambda command: _with_settings(command, option))


def limits_option(command: Command) -> Command:
    return _with_settings(
        command,
        _setting("--limits", "var=N,...", f"A portfolio's {', '.join(MEASURES)} or warning."),
    )


def alert_options(command: Command) -> Command:
    return _with_settings(
        command,
        _setting("--alert-days", "N", "A book alerts once a close is this recent.  [default: 7]"),
    )


def webhook_option(command: Command) -> Command:
    return _with_settings(
        command,
        _setting("--webhook", "URL", "Post alerts here, as to Slack or Teams."),
        _setting("--webhook-format", "slack|teams", "Their form.  [default: by address]"),
    )


def summary_option(command: Command) -> Command:
    """Add --morning-summary. Put it nearest the function, where the settings are merged."""

    @wraps(command)
    def checked(*args: Any, settings: Settings, **kwargs: Any) -> Any:
        if "morning_summary" in flags_given() and not settings.alerts.webhook:
            raise click.UsageError("--morning-summary posts to the webhook. Give --webhook too.")
        return command(*args, settings=settings, **kwargs)

    text = "Also post a summary of each day, once it is complete."
    return _with_settings(checked, _switch("--morning-summary", "morning_summary", "true", text))


def target_options(command: Command) -> Command:
    """Add the flags that say which loss is meant. The command receives them in `settings`."""
    return _with_settings(
        command,
        _setting("--level", "LEVEL", "Confidence level.  [default: 0.99]"),
        _setting("--side", "long|short", "The position at risk.  [default: long]"),
    )


def flags_given() -> list[str]:
    """Return the keys of the settings that the command line states."""
    return list(click.get_current_context().meta.get(_FLAGS, {}))


def book_settings_given(settings: Settings, flags_only: bool = False, apart_from: str = "") -> bool:
    """Tell whether the user said anything about the books, even if only to restate a default."""
    if any(key in BOOK_KEYS and key != apart_from for key in flags_given()):
        return True
    return not flags_only and settings.speaks_of_books


def kafka_options(command: Command) -> Command:
    """Add the flags that find Kafka. The command receives them merged, as `settings`."""
    return _with_settings(
        command,
        _setting("--broker", "HOST:PORT", "Kafka's bootstrap servers."),
        _setting("--topic-prefix", "TEXT", "Start of each topic's name.  [default: riskmon]"),
    )


def http_options(command: Command) -> Command:
    return _with_settings(
        command,
        _setting("--host", "ADDRESS", "Any but loopback needs a token.  [default: 127.0.0.1]"),
        _setting("--token-file", "FILE", "Holds the token, unless RISKMON_TOKEN does."),
        _setting("--read-token-file", "FILE", "Holds a token that can read and not write."),
        _setting("--allowed-hosts", "A,B", "Further names to answer to, without a token."),
    )


def config_option(command: Command) -> Command:
    """Add --config alone, for a command that receives `settings` but has no flags for them."""
    return _with_settings(command)


def filter_options(command: Command) -> Command:
    return _with_settings(
        command,
        _setting("--include-symbols", "A,B*", "Take only these symbols from Kafka."),
        _setting("--exclude-symbols", "A,B*", "Leave these out."),
    )


def table_options(command: Command) -> Command:
    """Add the flags that settle what any table leaves in doubt."""

    def added(command: Command) -> Command:
        return _with_settings(
            command,
            _setting("--date-order", "ymd|dmy|mdy", "For dates such as 01/02/2008."),
            _setting("--decimal", "point|comma", "For numbers such as 1,234."),
            _setting("--timezone", "ZONE", "The market's, for dates given as times in UTC."),
            _setting("--encoding", "NAME", "The text's encoding, such as cp1251."),
            _setting("--sheet", "NAME", "The sheet of a workbook."),
        )

    return _once(command, "table", added)


def position_options(command: Command) -> Command:
    """Add the flags that say how to read a table of positions."""

    def added(command: Command) -> Command:
        return _with_settings(
            command,
            _setting(
                "--portfolio", "NAME", "For a table with no such column.  [default: the file's]"
            ),
            _setting("--position-columns", "ROLE=TITLE,...", "Name columns of the positions."),
            table_options,
        )

    return _once(command, "positions", added)


def file_options(command: Command, required: bool = True) -> Command:
    """Add the price files, as `files`, and the name of a lone symbol in them, as `symbol`.

    The flags that say how to read them are merged into `settings`.
    """
    command = _with_settings(
        command,
        table_options,
        _setting("--date-column", "TITLE|N", "The column of dates."),
        _setting("--close-column", "TITLE|N", "The column of closes."),
        _setting("--symbol-column", "TITLE|N", "The column of symbols."),
        _switch("--no-ranges", "ranges", "false", "Ignore the columns of highs and lows."),
        _values_option(),
    )
    shown, kind = "FILE..." if required else "[FILE]...", click.Path(path_type=Path)
    files = click.argument("files", nargs=-1, required=required, metavar=shown, type=kind)
    symbol = click.option(
        "--symbol", metavar="NAME", help="Name for a file of one symbol.  [default: the file's]"
    )
    return files(symbol(command))


def curve_option(command: Command) -> Command:
    """Add the files of curves, as `curves`: pairs of a name and a path."""

    def paired(_: object, __: object, texts: tuple[str, ...]) -> list[tuple[str, Path]]:
        pairs = [text.partition("=")[::2] for text in texts]
        for text, pair in zip(texts, pairs, strict=True):
            if not all(pair):
                raise click.BadParameter(f"{text!r} is not NAME=FILE, such as USD=treasury.csv.")
        return [(name, Path(file).expanduser()) for name, file in pairs]

    text = "A curve's quotes in percent, with a column for each tenor; repeatable."
    return click.option(
        "--curve", "curves", multiple=True, metavar="NAME=FILE", help=text, callback=paired
    )(command)


def add_ranges_option(command: Command) -> Command:
    text = "Give highs and lows to stored closes that have none, as corrections."
    return _with_settings(command, _switch("--add-ranges", "add_ranges", "true", text))


def desk_options(command: Command) -> Command:
    """Add the files of trades and of actual P&L, as `trades` and `pnl`."""
    trades = click.option(
        "--trades", type=FILE, help="Trades, as portfolio,date,id,symbol,quantity."
    )
    pnl = click.option("--pnl", type=FILE, help="The front office's P&L, as portfolio,date,pnl.")
    return _with_settings(
        command,
        trades,
        _setting("--trade-columns", "ROLE=TITLE,...", "Name columns of the trades."),
        pnl,
        _setting("--pnl-columns", "ROLE=TITLE,...", "Name columns of the P&L."),
        position_options,
    )


symbols_argument = click.argument("symbols", nargs=-1, metavar="[SYMBOL]...")
db_option = click.option(
    "--db", type=FILE, required=True, envvar="RISKMON_DB", show_envvar=True, help="The store."
)


def format_option(default: str) -> Decorator:
    choices = click.Choice(["table", "json", "csv"])
    return click.option(
        "--format", "form", type=choices, default=default, show_default=True, help="Output format."
    )


def score_options(command: Command) -> Command:
    """Add the flags that shape a summary. The command receives `periods`, `details` and `form`."""
    period = click.option(
        "--period",
        "periods",
        multiple=True,
        metavar="NAME=FROM:TO",
        help="Also judge these dates; repeatable. Either may be left out.",
    )
    details = click.option("--details", is_flag=True, help="Show every test and score.")
    return period(details(format_option("table")(command)))


def date_option(flag: str, name: str, text: str, required: bool = False) -> Decorator:
    return click.option(
        flag,
        name,
        required=required,
        type=click.DateTime(["%Y-%m-%d"]),
        metavar="YYYY-MM-DD",
        help=text,
        callback=lambda ctx, option, moment: moment and moment.date(),
    )


def _setting(flag: str, metavar: str, text: str) -> Decorator:
    return click.option(flag, metavar=metavar, help=text, expose_value=False, callback=_remember)


def _switch(flag: str, key: str, value: str, text: str) -> Decorator:
    """Make a flag that takes no value, and sets `key` to `value`."""
    return click.option(
        flag, key, flag_value=value, help=text, expose_value=False, callback=_remember
    )


def _values_option() -> Decorator:
    """Make --values, which belongs to both the flags of files and those of books."""
    kinds = "prices, differences, returns, percent-returns, log-returns, pnl or rates"
    option = _setting("--values", "KIND", f"What is given: {kinds}.  [default: prices]")
    return lambda command: _once(command, "values", option)


def _once(command: Command, name: str, decorator: Decorator) -> Command:
    """Apply a decorator, unless another group of flags has already applied it under this name."""
    applied: frozenset[str] = getattr(command, _APPLIED, frozenset())
    if name not in applied:
        command = decorator(command)
        setattr(command, _APPLIED, getattr(command, _APPLIED, applied) | {name})
    return command


def _remember(ctx: click.Context, option: click.Parameter, value: str | None) -> None:
    if value is not None:
        ctx.meta.setdefault(_FLAGS, {})[option.name] = value


def _with_settings(command: Command, *options: Decorator) -> Command:
    command = _once(command, "config", _merging)
    for option in reversed(options):
        command = option(command)
    return command


def _merging(command: Command) -> Command:
    @click.option("--config", type=FILE, help="Settings in TOML; flags and variables come first.")
    @wraps(command)
    def merged(*args: Any, config: Path | None, **kwargs: Any) -> Any:
        flags = click.get_current_context().meta.get(_FLAGS, {})
        settings = load_settings(flags, config, lambda key: str(Argument(key)), show_remark)
        return command(*args, settings=settings, **kwargs)

    return merged
