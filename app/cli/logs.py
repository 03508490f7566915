"""The logs of the commands that keep running: one line an event on stderr, as text or JSON."""

import datetime as dt
import json
import logging
from functools import wraps
from typing import Any

import click

from ...state.errors import InputError, RiskmonError
from .options import Command

log = logging.getLogger(__name__)


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        moment = dt.datetime.fromtimestamp(record.created, dt.UTC)
        line = {
            "time": moment.isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "message": record.getMessage(),
        }
        if record.exc_info:
            line["traceback"] = self.formatException(record.exc_info)
        return json.dumps(line)


def log_options(command: Command) -> Command:
    """Add --log-format, and start the log. Put it above the other options."""

    @click.option(
        "--log-format",
        type=click.Choice(["text", "json"]),
        default="text",
        show_default=True,
        envvar="RISKMON_LOG_FORMAT",
        show_envvar=True,
        help="Form of the log on stderr.",
    )
    @wraps(command)
    def logged(*args: Any, log_format: str, **kwargs: Any) -> Any:
        handler = logging.StreamHandler()
        text = logging.Formatter("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%d %H:%M:%S")
        handler.setFormatter(_Json() if log_format == "json" else text)
        logging.getLogger().addHandler(handler)
        logging.getLogger("riskmon").setLevel(logging.INFO)
        try:
            return command(*args, **kwargs)
        except RiskmonError as error:
            if log_format == "text":
                raise
            log.error("%s", error)  # a plain last line would break the log's reader
            raise SystemExit(2 if isinstance(error, InputError) else 1) from None
        finally:
            logging.getLogger().removeHandler(handler)

    return logged
