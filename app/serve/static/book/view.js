// One book. A panel is a function that takes what reading.js reads, and gives nothing if it
// doesn't apply. To add one, list it in a row below.

import { fill, h, note, row, slot } from "../dom.js";
import { amendments, challengers, charge, furtherLevels, outlook, returns, violations, zoneChanges } from "./backtest.js";
import { dropCharts } from "./charts.js";
import { desks, members } from "./contributions.js";
import { correlations } from "./correlations.js";
import { lastDay, regulatory, tomorrow } from "./figures.js";
import { heading, YEARS } from "./heading.js";
import { readBook } from "./reading.js";
import { exceptions, log } from "./signoffs.js";
import { limits, varChange } from "./standing.js";
import { scenarios, stressPanel } from "./stress.js";
import { whatIfPanel } from "./whatif.js";
import { workedOut } from "./worked-out.js";

const TOP = [[tomorrow, lastDay], [limits, varChange], [desks]];
const SIGNOFFS = [[exceptions], [log]];
const BACKTEST = [[violations, charge], [regulatory], [outlook, zoneChanges, correlations], [challengers], [furtherLevels], [amendments]];

let view;

function build(main, symbol) {
  const slots = Object.fromEntries(["top", "members", "scenarios", "chart", "signoffs", "backtest"].map((name) => [name, slot()]));
  view = { symbol, heading: heading(symbol), whatIf: whatIfPanel(), stress: stressPanel(), ...slots };
  view.workedOut = workedOut(view.whatIf.know, view.stress.know);
  view.body = h("div", null,
    view.top, row(view.members), view.workedOut.element, row(view.whatIf.element), row(view.scenarios, view.stress.element), view.chart, view.signoffs, view.backtest);
  fill(main, view.heading.element, view.body);
}

const rows = (layout, data) => layout.map((panels) => row(panels.map((make) => make(data))));

function draw(data) {
  view.whatIf.update(data);
  view.stress.update(data);
  view.workedOut.update(data);
  fill(view.top, rows(TOP, data));
  fill(view.members, members(data, view.whatIf.offer));
  fill(view.scenarios, scenarios(data, view.stress.runNamed));
  fill(view.signoffs, rows(SIGNOFFS, data));
  // A sign-off must not reset the charts' zoom.
  const state = JSON.stringify([data.book, data.history, data.years, data.changes, matchMedia("(prefers-color-scheme: dark)").matches]);
  if (state === view.charted) return;
  view.charted = state;
  dropCharts();
  fill(view.chart, row(returns(data)));
  fill(view.backtest, rows(BACKTEST, data));
}

const isDate = (text) => /^[1-9]\d{3}-\d\d-\d\d$/.test(text) && new Date(text).toJSON()?.startsWith(text);

/** Fetches, then returns what draws: by then the reader may have moved on. */
export async function showBook(symbol, books, firm, place) {
  const book = books.get(symbol);
  const years = YEARS.includes(place.get("years")) ? place.get("years") : "3";
  const date = place.get("date");
  const isReadable = !date || isDate(date);
  const found = book && isReadable && (await readBook(book, date, years));
  const data = found && { ...found, years, firm, books };
  const absence = book && date && !data && note(isReadable ? `${symbol} has no figures on or before ${date}.` : `Can't read the date “${date}”. Write it like 2008-09-15.`);
  return (main) => {
    if (view?.symbol !== symbol || !view.body.isConnected) build(main, symbol);
    view.heading.update(book, firm, data, place, absence);
    view.body.hidden = !data;
    if (data) draw(data);
  };
}
