"""What of a morning fits on one screen: whatever needs attention most, and counts of the rest."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from ...state.store.queries.events import RECENT_DAYS
from ...state.store.queries.firm import FirmLine
from ...state.store.queries.morning import AssetDay
from ..output.figures import plural
from .figures import Morning

LINES, PANEL_LINES, NOTES = 10, 4, 3
_ZONES = ("red", "yellow", "green")


class Screen(NamedTuple):
    lead: FirmLine | None  # the head of the largest tree
    lines: list[FirmLine]  # in the order of the tree
    assets: list[AssetDay]  # shown only if there is no portfolio
    rest: str  # counts what the main table leaves out


def screen_of(morning: Morning) -> Screen:
    if not morning.lines:
        ranked = sorted(morning.assets, key=urgency_of_asset)
        hidden = ranked[LINES:]
        rest = f"{len(hidden):,} more: {_zones_in_words(hidden)}." if hidden else ""
        return Screen(None, [], ranked[:LINES], rest)
    paths = _paths(morning.lines)
    sizes = Counter(path[0].symbol for path in paths.values())
    heads = (line for line in morning.lines if line.depth == 0)
    lead = max(heads, key=lambda one: (bool(one.date), sizes[one.symbol]), default=morning.lines[0])
    shown = {lead.symbol}
    for line in sorted(morning.lines, key=lambda line: _urgency(line, morning)):
        # A line comes with those above it, or alone if it needs attention and they don't fit.
        for wanted in (paths[line.symbol], [line] * bool(_troubles(line, morning))):
            if len(more := shown | {one.symbol for one in wanted}) <= LINES:
                shown = more
                break
    left_out = [line for line in morning.lines if line.symbol not in shown]
    lines = [line for line in morning.lines if line.symbol in shown]
    return Screen(lead, lines, [], _counted(left_out, morning))


def urgency_of_asset(one: AssetDay) -> tuple[bool, int, int, str]:
    return not one.violation, _ZONES.index(one.zone), -one.violations_250, one.symbol


def assets_in_words(morning: Morning) -> str:
    count = plural(len(morning.assets), "asset")
    text = f"{count} with a VaR: {_zones_in_words(morning.assets)}"
    if unsigned := len(morning.unsigned) - len(morning.to_sign):
        text += f"; {plural(unsigned, 'unsigned violation')} in {RECENT_DAYS} days"
    return text + "."


def _zones_in_words(assets: Sequence[AssetDay]) -> str:
    zones = Counter(one.zone for one in assets)
    text = ", ".join(f"{zones[zone]:,} {zone}" for zone in _ZONES if zones[zone])
    broken = sum(bool(one.violation) for one in assets)
    return text + f"; {plural(broken, 'violation')} at the last close" * bool(broken)


def _paths(lines: Sequence[FirmLine]) -> dict[str, list[FirmLine]]:
    """Return each line after those above it. In the tree's order, a parent comes first."""
    paths: dict[str, list[FirmLine]] = {}
    for line in lines:
        paths[line.symbol] = [*paths.get(line.parent or "", ()), line]
    return paths


def _checks(line: FirmLine, morning: Morning) -> dict[str, bool]:
    """List each reason to look at a portfolio, the gravest first."""
    return {
        "over a limit": line.limit_state == "breach",
        "incomplete": bool(line.incomplete),
        "out of date": bool(line.out_of_date),
        "with a violation": bool(line.violation),
        "red": line.zone == "red",
        "late": line.symbol in morning.behind,
        "with an unmeasured limit": bool(line.unmeasured),
        "near a limit": line.limit_state == "warning",
        "yellow": line.zone == "yellow",
    }


def _troubles(line: FirmLine, morning: Morning) -> list[str]:
    return [trouble for trouble, holds in _checks(line, morning).items() if holds]


def _urgency(line: FirmLine, morning: Morning) -> tuple[float, ...]:
    checks = list(_checks(line, morning).values())
    if not any(checks):
        return len(checks), line.depth, -(line.utilisation or 0)
    return checks.index(True), -(line.utilisation or 0), line.depth


def _counted(lines: Sequence[FirmLine], morning: Morning) -> str:
    if not lines:
        return ""
    counts = Counter(trouble for line in lines for trouble in _troubles(line, morning))
    found = [f"{counts[one]:,} {one}" for one in _checks(lines[0], morning) if counts[one]]
    return f"{plural(len(lines), 'more portfolio')}: {', '.join(found) or 'none needs attention'}."
