// The panels that tell how a book's model is doing.

import { download } from "../csv.js";
import { address, day, figures, h, note, panel, tag, zone, zoneChange } from "../dom.js";
import { flagsInWords } from "../flags.js";
import { bare, capital, cost, count, inWhat, items, nextZone, ownFigure, share, shortPercent } from "../format.js";
import { folded, table } from "../table.js";
import { chargeChart, countChart, hasMoneyHistory, returnsChart } from "./charts.js";
import { backtestFigures } from "./figures.js";
import { YEARS } from "./heading.js";

const FEW = 6;

const inMoney = (unit) => unit !== "fraction" && inWhat(unit);

export function returns({ book, history, unit, years, isPast }) {
  const spans = YEARS.map((one) =>
    h("a", { class: "choice small", href: address({ book: book.symbol, date: isPast && book.date, years: one }), "aria-current": one === years, "data-key": `years ${one}` },
      one === "all" ? "All" : `${one} y`));
  const isMoney = hasMoneyHistory(book, history) || book.unit === "money";
  const tools = [h("nav", { class: "choices", "aria-label": "Years shown" }, spans), download(book, "history", history)];
  return panel({ title: `${isMoney ? "P&L" : "Returns"} against VaR and ETL`, remark: isMoney && inWhat(unit), tools }, returnsChart(book, history));
}

export const violations = ({ book, history }) => panel("Violations in 250 days", countChart(book, history));
export const charge = ({ book, history, unit }) => panel({ title: "Daily capital charge (DCC)", remark: inMoney(unit) }, chargeChart(book, history));

export function outlook({ book, isPast }) {
  if (isPast) return panel("Backtest", figures(backtestFigures(book)));
  const leave = items(book.violations_leave);
  const odds = (title, remark, suffix) => ({ title: [title, h("small", null, remark)], cell: (name) => share(book[`${name}_${suffix}`]) });
  const columns = [
    { title: ["Chance of", h("small", null, "this or worse")], text: true, cell: zone },
    odds("20 days", "nominal rate", "20"),
    odds("60 days", "nominal rate", "60"),
    odds("20 days", "recent rate", "20_recent"),
    odds("60 days", "recent rate", "60_recent"),
  ];
  return panel(
    { title: "Early warning", kind: "half" },
    figures([...backtestFigures(book), [`To ${nextZone(book)}`, count(book.violations_to_next_zone), "more"]]),
    table("Chances", columns, book.zone === "green" ? ["yellow", "red"] : ["red"], { kind: "tight" }),
    note(cost(book), leave.length > 0 && [" Violations stop counting about ", leave.map((date, at) => [at > 0 && ", ", day(date)]), "."]),
  );
}

export function zoneChanges({ book, events }) {
  const columns = [
    { title: "Date", text: true, cell: (event) => event.date },
    { title: "Change", text: true, cell: zoneChange },
    { title: "Violations", cell: (event) => count(event.violations_250) },
  ];
  const found = events.filter((event) => event.kind === "zone_change" && event.date <= book.date);
  return found.length > 0 && panel("Zone changes", folded(`zones of ${book.symbol}`, found, FEW, (shown) => table("Events", columns, shown)));
}

export function amendments({ book, changes }) {
  const columns = [
    { title: "Date", text: true, cell: (change) => (change.date === "0001-01-01" ? "Opening" : change.date) },
    { title: "Change", text: true, kind: "prose", cell: (change) => change.description },
  ];
  const standing = changes.filter((change) => !change.superseded_at);
  return standing.length > 0 && panel("Changes to the record", folded(`changes of ${book.symbol}`, standing, FEW, (shown) => table("Changes", columns, shown)));
}

function modelTable(name, { book, unit }, models) {
  const inUnit = (title, name) => ({ title, cell: (row) => bare(unit, ownFigure(row, name), row.exposure ?? row.capital_charge) });
  const official = (row) => row.model === book.model;
  const columns = [
    { title: "Model", text: true, kind: "name", cell: (row) => (official(row) ? [h("b", null, row.model), " ", tag("official")] : row.model) },
    { title: "Zone", text: true, kind: "corner", cell: (row) => zone(row.zone) },
    { title: "Violations", cell: (row) => count(row.violations_250) },
    inUnit("VaR", "next_var"),
    inUnit("ETL", "next_etl"),
    inUnit("Charge", "capital_charge"),
    models.some((row) => row.flags) && { title: "Flags", text: true, kind: "across prose apart", label: "", cell: (row) => row.flags && note(capital(flagsInWords(row.flags))) },
  ];
  const held = (row) => ownFigure(row, "capital_charge");
  const ranked = [...models].sort((a, b) => official(b) - official(a) || held(a) - held(b));
  return table(name, columns, ranked, { kind: "cards four" });
}

export function challengers(data) {
  const rivals = data.models.filter((row) => row.level === data.book.level);
  return rivals.length > 1 && panel({ title: "Challengers", remark: inMoney(data.unit) }, modelTable("Models", data, rivals));
}

export function furtherLevels(data) {
  const { book, models, unit } = data;
  const levels = [...new Set(models.map((row) => row.level))].filter((level) => level !== book.level);
  return levels.sort((a, b) => a - b).map((level) => panel(
    { title: `Further level: ${shortPercent(level)}`, remark: inMoney(unit), kind: "wide" },
    modelTable(`Models at ${level}`, data, models.filter((row) => row.level === level)),
    note("These have their own violations and zone thresholds. None is official, and none raises an alert."),
  ));
}
