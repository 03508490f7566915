// A book's main figures, in money first if it has any.

import { mark } from "../caveats.js";
import { day, figures, h, note, panel } from "../dom.js";
import { amount, bare, count, decimal, ownFigure, percent, plural, signed } from "../format.js";

const marked = (book, text) => text && [text, mark(book)];
const sum = (values) => values.reduce((total, value) => total + value, 0);

/** For a figure that is stored as a fraction of the gross exposure. */
const scaled = ({ book, unit }, name) => amount(unit, book[name] == null ? null : book[name] * (book.exposure ?? 1), book.exposure);

function longAndShort({ book, unit, components }) {
  const side = (sign) => bare(unit, sum(components.map(({ weight }) => Math.max(sign * weight, 0))) * (book.exposure ?? 1));
  return components.length > 0 && `${side(1)}\u00a0long, ${side(-1)}\u00a0short`;
}

export function tomorrow(data) {
  const { book, unit, components } = data;
  const both = (label, name) => [label, marked(book, amount(unit, ownFigure(book, name), book.exposure)), book.exposure > 0 && `${percent(ownFigure(book, name) / book.exposure)} of exposure`];
  const gross = book.exposure ?? (components.length ? sum(components.map(({ weight }) => Math.abs(weight))) : null);
  return panel({ title: "For the next trading day", remark: ["after the close of ", day(book.date)], kind: "broad" }, figures([
    both("Value-at-Risk", "next_var"),
    both("Expected tail loss", "next_etl"),
    both("Daily capital charge", "capital_charge"),
    ["Gross exposure", amount(unit, gross), longAndShort(data)],
    [`${book.horizon}-day VaR`, scaled(data, "next_horizon_var"), `ETL ${scaled(data, "next_horizon_etl")}`],
  ]));
}

export function lastDay({ book, unit }) {
  const inMoney = book.pnl != null;
  const shown = inMoney ? unit : book.unit;
  const verdict = (isViolation) => isViolation && h("b", { class: "red" }, "a violation");
  return panel({ title: "The last day", remark: day(book.date) }, figures([
    [shown === "fraction" ? "Return" : "P&L", marked(book, signed(amount, shown, inMoney ? book.pnl : book.return, book.exposure)), verdict(book.violation)],
    ["Actual P&L", signed(amount, unit, book.actual_pnl, book.exposure), verdict(book.actual_violation)],
    ["That day's VaR", amount(shown, inMoney ? book.var_amount : book.var, book.exposure)],
  ]));
}

export const backtestFigures = (book) => [
  ["Violations", count(book.violations_250), `in ${plural(Math.min(book.backtest_days, 250), "day")}`],
  ["Multiplier", decimal(3 + book.penalty), `penalty ${decimal(book.penalty)}`],
];

export function regulatory(data) {
  const { book } = data;
  const both = (label, name) => [label, scaled(data, name), book.exposure > 0 && `${percent(book[name])} of exposure`];
  const year = book.basel_stress_start && [" The stress year runs from ", day(book.basel_stress_start), " to ", day(book.basel_stress_end), "."];
  return Boolean(book.frtb_desk_test) && panel("Regulatory capital", figures([
    both("10-day VaR", "basel_var_10"),
    both("Stressed VaR", "basel_stressed_var_10"),
    both("Basel 2.5 charge", "basel_charge"),
    both("FRTB ETL, 97.5%", "frtb_etl_975"),
    ["FRTB multiplier", decimal(book.frtb_multiplier)],
    ["FRTB desk test", book.frtb_desk_test, `${book.frtb_violations_99} at 99%, ${book.frtb_violations_975} at 97.5%`],
  ]), note("These are separate from the one-day charge above.", year));
}
