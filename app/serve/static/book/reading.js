// Everything that a book's view shows, as it stood at one close.

import { unitOf } from "../format.js";
import { first, list } from "../server.js";

const HISTORY = "date,return,var,etl,violation,violations_250,next_var,capital_charge";
const AMOUNTS = ",pnl,var_amount,next_var_amount,capital_charge_amount";
const DAILY = ["components", "desks", "member_pnl", "var_changes", "limits", "stresses"];

function yearsBefore(date, years) {
  const start = new Date(date);
  start.setUTCFullYear(Math.max(start.getUTCFullYear() - Number(years), 1));
  return start.toISOString().slice(0, 10);
}

const shifted = (date, days) => new Date(Date.parse(date) + days * 86_400_000).toISOString().slice(0, 10);

/** Waits for each value of an object. */
async function together(promises) {
  const values = await Promise.all(Object.values(promises));
  return Object.fromEntries(Object.keys(promises).map((name, at) => [name, values[at]]));
}

/** The official row of the last close up to a date. Only the latest has an early warning. */
function rowOn({ symbol, date: latest }, date) {
  return date && date < latest ? first("rows", { symbol, official: true, to: date, order: "desc" }) : first("status", { symbol });
}

/** Gives null if the book has no figures by that date. */
export async function readBook(glance, date, years) {
  const { symbol, is_portfolio } = glance;
  const row = await rowOn(glance, date);
  if (!row?.zone) return null;
  const isPast = !("status" in row);
  const on = (one) => ({ symbol, from: one, to: one });
  const span = { symbol, official: true, to: row.date, from: years === "all" ? null : yearsBefore(row.date, years) };
  const neighbour = async (filters) => (await first("rows", { symbol, official: true, columns: "date", ...filters }))?.date;
  const previous = neighbour({ to: shifted(row.date, -1), order: "desc" });
  const found = await together({
    previous,
    next: isPast && neighbour({ from: shifted(row.date, 1) }),
    history: list("rows", { ...span, columns: row.exposure == null ? HISTORY : HISTORY + AMOUNTS }),
    events: list("events", { symbol, official: true, kind: ["zone_change", "limit_cleared"], order: "desc" }),
    models: list("rows", on(row.date)),
    changes: list("changes", { symbol, order: "desc" }),
    exceptions: list("exceptions", { symbol, order: "desc" }),
    log: list("signoffs", { symbol, order: "desc" }),
    incompleteDays: is_portfolio ? list("incomplete_days", { symbol }) : [],
    outOfDate: glance.out_of_date && first("out_of_date", { symbol }),
    correlations: is_portfolio && !isPast ? list("correlations", { symbol }) : [],
    componentsBefore: previous.then((one) => (is_portfolio && one ? list("components", on(one)) : [])),
    ...Object.fromEntries(DAILY.map((name) => [name, is_portfolio ? list(name, on(row.date)) : []])),
  });
  const incomplete = found.incompleteDays.find((one) => one.date === row.date)?.cause;
  const out_of_date = found.outOfDate?.since <= row.date ? found.outOfDate.cause : null;
  const book = { is_portfolio, incomplete, out_of_date, zone_starts: glance.zone_starts, loss_sign: row.side === "short" ? 1 : -1, ...row };
  return { ...found, book, isPast, unit: unitOf(book) };
}
