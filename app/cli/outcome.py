"""How a command that changes the record ends."""

from collections.abc import Collection
from pathlib import Path

import click

from ...state.errors import RiskmonError
from ...state.store.queries.books import STATUS
from ..monitor.access import read_all
from ..monitor.curves import curves_of
from ..monitor.outcome import Outcome
from ..output.restated import changes_in_words, restated_in_words
from ..output.views import exit_on_rejects, show_status
from .remarks import show_limit_troubles


def show_outcome(db: Path, outcome: Outcome, form: str, symbols: Collection[str]) -> None:
    """Say what changed, then print the status of these books, or of all if none is named."""
    lines = [*changes_in_words(outcome.changes)]
    if outcome.is_settled or outcome.restated:
        lines.append(restated_in_words(outcome.restated))
    if not outcome.is_settled:
        lines.append(
            "Sent to the workers, and not yet all stored. `riskmon status` and `riskmon rejects` "
            "show the outcome once the workers and `serve` have done their part."
        )
    click.echo(
        "\n".join(lines) + "\n" * (form == "table" and outcome.is_settled), err=form != "table"
    )
    if outcome.is_settled:
        shown = {*symbols, *(book.symbol for book in outcome.restated)}
        books = [one for one in read_all(db, STATUS) if not symbols or one.symbol in shown]
        curves = curves_of(db, symbols or None)
        if books or curves or form != "table":  # a withdrawal may have left nothing of the book
            show_status(form, books, curves)
        show_limit_troubles(db, form, [*shown] if symbols else ())
    if outcome.webhook_problem:
        raise RiskmonError(outcome.webhook_problem)
    exit_on_rejects(outcome.rejects)
