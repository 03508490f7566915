"""The dashboards of the firm and of one portfolio, in money."""

from grafana_foundation_sdk.builders import dashboard, table
from grafana_foundation_sdk.models import dashboard as models

from .panels import (
    AMOUNT,
    DAY,
    FIGURE,
    HIDDEN,
    ON_SHOW,
    PERCENT,
    SYMBOL,
    ZONE,
    Style,
    against_var,
    api,
    board,
    chart,
    count,
    history,
    in_unit_of,
    link_to,
    listing,
    number,
    sort,
    step,
    variable,
)

_ALL = {"limit": "10000"}
_YEAR = str(365 * 86_400_000)
_STATES = {
    "ok": {"text": "● within", "color": "green"},
    "warning": {"text": "▲ near", "color": "yellow"},
    "breach": {"text": "■ breach", "color": "red"},
    "unmeasured": {"text": "? no figure", "color": "orange"},
}
_MEASURES = {"var": "VaR", "etl": "ETL", "charge": "Charge", "stress": "Stress loss"}
_LIMIT_STYLES: dict[str, Style] = {
    "Limit": {
        "mappings": [
            {"type": "value", "options": {key: {"text": name} for key, name in _MEASURES.items()}}
        ]
    },
    "Used": PERCENT,
    "State": {
        "mappings": [{"type": "value", "options": _STATES}],
        "custom.cellOptions": {"type": "color-text"},
    },
}
_FIGURES = {"next_var": "Next VaR", "var_change": "VaR change", "pnl": "P&L"}
_CAVEATS = {"incomplete": "Incomplete", "out_of_date": "Out of date"}
_NEXT_DAY = "Next VaR is for the trading day after the close. The P&L is that of the close's day."
# A browser drops ordinary spaces at the start of a cell.
_INDENTED = (
    "(depth > 2 ? '\N{EM SPACE}' : '') + (depth > 1 ? '\N{EM SPACE}' : '')"
    " + (depth > 0 ? '└ ' : '') + symbol"
)


def firm() -> models.Dashboard:
    limits = {"symbol": "Portfolio", "measure": "Limit", "utilisation": "Used", "state": "State"}
    strained = api("limits", _ALL, limits | {"cause": "Cause"}, where="State != 'ok'")
    counts = (
        number("Limits in breach", count("limit_state", "== bool 2"), "red"),
        number("Limits near a breach", count("limit_state", "== bool 1"), "yellow"),
        number("Limits unmeasured", count("limit_state", "== bool -1"), "orange"),
        number("Incomplete portfolios", count("incomplete", "== bool 1"), "red"),
        number("Exceptions to sign", count("unsigned_exceptions", "> 0"), "orange"),
        number("Books behind their calendar", count("missed_closes", "> bool 0"), "orange"),
    )
    attention = listing("Limits that need attention", [strained], _LIMIT_STYLES).no_value("–")
    made = board(
        "firm",
        "The firm",
        "now-1h",
        *(panel.span(4) for panel in counts),
        _tree("The firm and its desks", "!=", "Currency", AMOUNT).height(12),
        attention.with_transformation(sort("Used", descending=True)),
        _tree("Portfolios of weights", "==", "Unit", FIGURE).height(6),
    )
    return made.refresh("1m").build()


def _tree(title: str, test: str, unit: str, figure: Style) -> table.Panel:
    """The lines of /api/v1/firm whose unit is, or is not, a fraction. A column has one format."""
    columns = {
        "symbol": "symbol",
        "depth": "depth",
        "date": "Close",
        "unit": unit,
        **_FIGURES,
        "measure": "Limit",
        "utilisation": "Used",
        "limit_state": "State",
        "zone": "Zone",
        "scenario": "Worst scenario",
        "stress_pnl": "Its P&L",
        **_CAVEATS,
    }
    where = f"{unit} {test} 'fraction'"
    query = api("firm", _ALL, columns, computed={"Portfolio": _INDENTED}, where=where)
    styles = {
        "Portfolio": link_to("portfolio", "${__data.fields.symbol:percentencode}", "Close"),
        **dict.fromkeys(("symbol", "depth", "Since"), HIDDEN),
        **dict.fromkeys((*_FIGURES.values(), "Its P&L"), figure),
        **_LIMIT_STYLES,
        "Close": DAY,
        "Zone": ZONE,
    }
    a_year_before = {
        "left": {"matcher": {"id": "byName", "options": "Close"}},
        "operator": "-",
        "right": {"fixed": _YEAR},
    }
    since = step("calculateField", mode="binary", binary=a_year_before, alias="Since")
    panel = listing(title, [query], styles).with_transformation(since).no_value("–")
    return panel.description(f"{_NEXT_DAY} The limit is the one that is most used.")


def portfolio() -> models.Dashboard:
    def latest(title: str, route: str, columns: dict[str, str], *amounts: str) -> table.Panel:
        styles = {**_LIMIT_STYLES, "Close": DAY, "Zone": ZONE}
        shown = {name: style for name, style in styles.items() if name in columns.values()}
        panel = listing(title, [api(route, SYMBOL | _ALL, columns)], shown).span(12)
        return in_unit_of("firm", panel, *amounts)

    figures = _FIGURES | {"next_etl": "Next ETL", "capital_charge": "Charge"}
    standing = {"date": "Close", **figures, "zone": "Zone", "violations_250": "Violations"}
    limits = {"measure": "Limit", "limit": "Size", "value": "Figure", "utilisation": "Used"}
    causes = {"market": "Market moves", "trades": "Trades", "model_change": "Model"}
    pnl = against_var("P&L against VaR", {"pnl": "P&L"}, {"var_amount": "VaR"})
    days = {"date": "Time", "measure": "measure", "utilisation": "Used"}
    # In this format Infinity makes a line of each measure.
    use = api("limits", SYMBOL | ON_SHOW | _ALL, days) | {"format": "timeseries"}
    charge = chart("Daily capital charge (DCC)", [history(capital_charge_amount="Charge")]).min(0)
    exceptions = {"date": "Close", "kind": "Kind", "measure": "Limit", "value": "Loss or figure"}
    exceptions |= {"threshold": "VaR or limit", "state": "Sign-off"}
    newest = SYMBOL | ON_SHOW | {"order": "desc", "limit": "200"}
    marks = {"Close": DAY, "Limit": _LIMIT_STYLES["Limit"]}
    record = listing("Violations and breaches", [api("exceptions", newest, exceptions)], marks)
    no_money = "No figures in money on these dates. A portfolio of weights is under One book."
    made = board(
        "portfolio",
        "One portfolio",
        "now-1y",
        latest("${symbol}", "firm", standing | _CAVEATS, *figures.values())
        .description(_NEXT_DAY)
        .span(24)
        .height(4),
        latest("Limits", "limits", limits | {"state": "State"}, "Size", "Figure").height(7),
        latest("Named scenarios", "stresses", {"scenario": "Scenario", "pnl": "P&L"}, "P&L")
        .with_transformation(sort("P&L"))
        .height(7),
        in_unit_of("firm", pnl, "P&L", "VaR", "Violation").no_value(no_money),
        chart("Use of limits", [use])
        .unit("percentunit")
        .display_name("${__field.labels.measure}")
        .min(0)
        .axis_soft_max(1),
        in_unit_of("firm", charge, "Charge").with_transformation(sort("Time")).no_value(no_money),
        latest(
            "The last P&L by member", "member_pnl", {"member": "Member", "pnl": "P&L"}, "P&L"
        ).with_transformation(sort("P&L")),
        latest("Why the VaR changed", "var_changes", causes, *causes.values()),
        in_unit_of("firm", record, "Loss or figure", "VaR or limit"),
    )
    models_link = (
        dashboard.DashboardLink("Its models and contributions")
        .type(models.DashboardLinkType.LINK)
        .url("/d/riskmon-book")
        .include_vars(True)
        .keep_time(True)
    )
    symbols = variable("symbol", api("firm", _ALL, {"symbol": "symbol"})).label("Portfolio")
    return made.link(models_link).with_variable(symbols).refresh("1m").build()
