"""The queries and panels that the dashboards are made of."""

from collections.abc import Mapping
from string import ascii_uppercase
from typing import Any, TypeVar

from grafana_foundation_sdk.builders import common, dashboard, stat, table, timeseries
from grafana_foundation_sdk.cog.builder import Builder
from grafana_foundation_sdk.cog.runtime import UnknownDataquery
from grafana_foundation_sdk.cog.variants import Dataquery
from grafana_foundation_sdk.models import common as kinds
from grafana_foundation_sdk.models import dashboard as models

from .configuration import API, PROMETHEUS, Document

Style = Mapping[str, object]
P = TypeVar("P", table.Panel, timeseries.Panel)

PERCENT: Style = {"unit": "percentunit", "decimals": 1}
FIGURE: Style = {"unit": "percentunit", "decimals": 2}
AMOUNT: Style = {"unit": "locale", "decimals": 0}
DAY: Style = {"unit": "time:YYYY-MM-DD"}
HIDDEN: Style = {"custom.hidden": True, "custom.hideFrom.viz": True}
SYMBOL = {"symbol": "${symbol}"}
# Infinity fills these in UTC. Grafana's own __from and __to would follow the browser's zone.
ON_SHOW = {"from": "${__timeFrom:date:YYYY-MM-DD}", "to": "${__timeTo:date:YYYY-MM-DD}"}
_GRAFANA_UNIT = (
    "code == 'fraction' ? 'percentunit' : (code == 'money' ? 'locale' : ('currency:' + code + ' '))"
)
_ZONES = {
    key: {"text": f"{mark} {zone}", "color": zone}
    for place, (mark, zone) in enumerate((("●", "green"), ("▲", "yellow"), ("■", "red")))
    for key in (str(place), zone)
}
ZONE: Style = {
    "mappings": [{"type": "value", "options": _ZONES}],
    "custom.cellOptions": {"type": "color-text"},
}
_TEXT = {"symbol", "model", "member", "zone", "flags", "status", "cause", "message", "date"}
_TEXT |= {"unit", "measure", "state", "limit_state", "scenario", "kind"}
_TEXT |= {"incomplete", "out_of_date"}


class _Target(Builder[Dataquery]):
    """The SDK has no builder for Infinity's queries."""

    def __init__(self, query: Document) -> None:
        self._query = query

    def build(self) -> Dataquery:
        return UnknownDataquery(self._query)


def now(expression: str) -> Document:
    query = {"expr": expression, "instant": True, "range": False, "format": "table"}
    return {"datasource": PROMETHEUS, **query}


def lately(expression: str, legend: str) -> Document:
    return {"datasource": PROMETHEUS, "expr": expression, "range": True, "legendFormat": legend}


def api(
    route: str,
    parameters: Mapping[str, str],
    columns: Mapping[str, str],
    *,
    computed: Mapping[str, str] = {},
    where: str = "",
) -> Document:
    """Ask for these columns and no more, as Infinity copies each whole answer to the browser.

    `columns` gives each field's title. `computed` gives further titles, each with its expression.
    An expression knows a title in lower case too, so two titles must differ by more than case.
    """

    def column(name: str, title: str) -> Document:
        kind = {"type": "string" if name in _TEXT else "number"}
        if name == "violation":
            kind = {"type": "boolean"}
        elif name == "date" and title != "date":
            kind = {"type": "timestamp", "timestampFormat": "2006-01-02"}  # Go's layout
        return {"selector": name, "text": title, **kind}

    asked = {**parameters, "columns": ",".join(columns)}
    pairs = [{"key": key, "value": value} for key, value in asked.items()]
    more = [{"selector": one, "text": title, "type": "string"} for title, one in computed.items()]
    return {
        "datasource": API,
        "type": "json",
        "source": "url",
        "parser": "backend",
        "format": "table",
        "url": f"/api/v1/{route}",
        "url_options": {"method": "GET", "params": pairs},
        "root_selector": "rows",
        "columns": [column(*pair) for pair in columns.items()],
        **({"computed_columns": more} if more else {}),
        **({"filterExpression": where} if where else {}),
    }


def history(where: str = "", **columns: str) -> Document:
    """A book's official rows on the dates on show. If there are too many, the newest."""
    newest = {"official": "true", "order": "desc", "limit": "10000"}
    return api("rows", SYMBOL | ON_SHOW | newest, {"date": "Time", **columns}, where=where)


def step(name: str, **options: object) -> models.DataTransformerConfig:
    return models.DataTransformerConfig(id_val=name, options=options)


def sort(field: str, *, descending: bool = False) -> models.DataTransformerConfig:
    return step("sortBy", sort=[{"field": field, "desc": descending}])


def in_order(*fields: str) -> models.DataTransformerConfig:
    return step("organize", indexByName={name: place for place, name in enumerate(fields)})


def thresholds(base: str, **steps: float) -> dashboard.ThresholdsConfig:
    levels = [models.Threshold(value, colour) for colour, value in steps.items()]
    config = dashboard.ThresholdsConfig().mode(models.ThresholdsMode.ABSOLUTE)
    return config.steps([models.Threshold(None, base), *levels])


def number(title: str, expression: str, worry: str = "text") -> stat.Panel:
    """Takes the colour `worry` from 1 up."""
    panel = stat.Panel().span(4).height(4).thresholds(thresholds("text", **{worry: 1}))
    panel.reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
    _fill(panel, title, [now(expression)], {})
    return panel.graph_mode(kinds.BigValueGraphMode.NONE)


def listing(title: str, queries: list[Document], styles: Mapping[str, Style] = {}) -> table.Panel:
    panel = table.Panel().span(24).height(9)
    _fill(panel, title, queries, styles)
    if queries[0]["datasource"] == API:  # Infinity's parser sorts the columns by name
        columns = [*queries[0].get("computed_columns", ()), *queries[0]["columns"]]
        panel.with_transformation(in_order(*(one["text"] for one in columns)))
    return panel


def chart(
    title: str, queries: list[Document], styles: Mapping[str, Style] = {}
) -> timeseries.Panel:
    panel = timeseries.Panel().span(12).height(9).show_points(kinds.VisibilityMode.NEVER)
    panel.legend(common.VizLegendOptions().show_legend(True))
    _fill(panel, title, queries, styles)
    return panel


def _fill(panel: Any, title: str, queries: list[Document], styles: Mapping[str, Style]) -> None:
    source = queries[0]["datasource"]
    panel.title(title).datasource(kinds.DataSourceRef(source["type"], source["uid"]))
    for letter, query in zip(ascii_uppercase, queries, strict=False):
        panel.with_target(_Target({"refId": letter, **query}))
    for field, style in styles.items():
        panel.override_by_name(field, [models.DynamicConfigValue(*pair) for pair in style.items()])


def drawn(name: str, colour: str, **custom: object) -> dict[str, Style]:
    style = {f"custom.{key}": value for key, value in custom.items()}
    return {name: {"displayName": name, "color": {"mode": "fixed", "fixedColor": colour}, **style}}


def against_var(title: str, outcome: dict[str, str], risks: dict[str, str]) -> timeseries.Panel:
    """Each day's outcome as a bar, the risks that were forecast below it, and the violations."""
    ((column, name),) = outcome.items()
    styles = drawn(name, "gray", drawStyle="bars", fillOpacity=100)
    for risk, colour in zip(risks.values(), ("blue", "purple"), strict=False):
        styles |= drawn(risk, colour, transform="negative-Y")
    styles |= drawn("Violation", "red", drawStyle="points", pointSize=8, showPoints="always")
    violations = history("broken == true", violation="broken", **{column: "Violation"})
    panel = chart(title, [history(**risks, **outcome), violations], styles).span(24).height(12)
    return panel.transformations(
        [step("filterFieldsByName", exclude={"names": ["broken"]}), sort("Time")]
    )


def in_unit_of(route: str, panel: P, *fields: str) -> P:
    """Show these fields in the book's unit, which one more query reads from this listing."""
    unit = api(route, SYMBOL, {"unit": "code"}, computed={"unit": _GRAFANA_UNIT})
    setting = step(
        "configFromData",
        configRefId="unit",
        applyTo={"id": "byRegexp", "options": f"/^({'|'.join(fields)})$/"},
        mappings=[{"fieldName": "unit", "handlerKey": "unit"}],
    )
    panel.with_target(_Target({"refId": "unit", **unit}))
    for field in fields:
        panel.override_by_name(field, [models.DynamicConfigValue("decimals", 2)])
    # It comes first, because it also takes that query's answer out of the panel's data.
    return panel.transformations([setting, *(panel.build().transformations or ())])


def link_to(dashboard_name: str, symbol: str, close: str) -> Style:
    """Open a row's book on the dates from its field Since to its last close, whenever that was."""
    span = f'from=${{__data.fields.Since.numeric}}&to=${{__data.fields["{close}"].numeric}}'
    url = f"/d/riskmon-{dashboard_name}?var-symbol={symbol}&{span}"
    return {"links": [{"title": f"Open this {dashboard_name}", "url": url}]}


def count(metric: str, test: str) -> str:
    return f"sum(riskmon_{metric} {test}) or vector(0)"


def variable(name: str, query: Document) -> dashboard.QueryVariable:
    return (
        dashboard.QueryVariable(name)
        .datasource(kinds.DataSourceRef(API["type"], API["uid"]))
        .query({"queryType": "infinity", "query": "", "infinityQuery": {"refId": "A", **query}})
        .refresh(models.VariableRefresh.ON_TIME_RANGE_CHANGED)
    )


def board(uid: str, title: str, start: str, *panels: Any) -> dashboard.Dashboard:
    made = dashboard.Dashboard(title).uid(f"riskmon-{uid}").tags(["riskmon"])
    made.time(start, "now").timezone("utc").refresh("10s")
    made.link(
        dashboard.DashboardLink("riskmon")
        .type(models.DashboardLinkType.DASHBOARDS)
        .tags(["riskmon"])
    )
    for place, panel in enumerate(panels, 1):
        made.with_panel(panel.id(place))
    return made
