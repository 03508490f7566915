"""Curves, surfaces, and rates and volatilities that stand alone, with a line for each."""

from collections.abc import Iterator, Sequence

from ...state.store.queries.curves import CurveStatus
from .figures import first_names, plural
from .table import Field, count, print_table

_FIELDS = (
    Field("symbol", "Quotes"),
    Field("date", "Date"),
    Field("kind", "Kind"),
    count("nodes", "Nodes"),
)


def print_curves(curves: Sequence[CurveStatus]) -> None:
    print_table(_FIELDS, [[one._asdict() | {"kind": _kind(one)} for one in curves]])


def curve_in_words(curve: CurveStatus) -> str:
    nodes = f" of {plural(curve.nodes, 'node')}" * curve.has_nodes
    return f"{curve.symbol}: a {_kind(curve)}{nodes}, up to {curve.date}."


def curve_troubles(curves: Sequence[CurveStatus]) -> Iterator[str]:
    for curve in curves:
        if curve.held:
            held = first_names(curve.held.split(";"))
            yield f"The last close of {held} is held. See `riskmon rejects`."
        if curve.pending_closes:
            yield f"Corrections have yet to be applied to {curve.symbol}."


def _kind(curve: CurveStatus) -> str:
    return f"{curve.quotes} {curve.kind}" if curve.quotes else curve.kind
