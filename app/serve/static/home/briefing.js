// What changed, what is about to, and what is in trouble. Portfolios come before assets.

import { bookLink, button, day, h, note, panel, zone, zoneChange } from "../dom.js";
import { amount, cost, count, items, nextZone, plural, share } from "../format.js";
import { folded } from "../table.js";
import { TROUBLE_KINDS } from "../trouble.js";
import { curveTroubles } from "./curves.js";

const FEW = 4;
const NEAR = 2; // violations from the next zone
const LIKELY = 0.25; // within 60 days
const SOON_MS = 60 * 86_400_000;
const NAMED = 3;

const portfoliosFirst = (a, b) => b.is_portfolio - a.is_portfolio;

/** Each entry is a function that makes its line, as most of thousands are never shown. */
function lines(name, entries, none, unlisted = 0) {
  const draw = (shown, rest) => [h("ul", { class: "lines" }, shown.map((make) => make())), !rest.length && unlisted > 0 && note(`and ${count(unlisted)} more`)];
  return entries.length ? folded(name, entries, FEW, draw) : note(none);
}

const line = (head, aside, detail) =>
  h("li", null, h("div", null, h("span", null, head), h("span", { class: "aside" }, aside)), note(detail));

function changed({ books, events, event_count, recent_days }) {
  const entries = events.filter((event) => books.has(event.symbol)).map((event) => () => {
    const link = bookLink(event.symbol, `${event.kind} ${event.date}`);
    const shown = (name) => amount(event.unit, event[name]);
    return event.kind === "violation"
      ? line([link, " violation"], event.date, `Lost ${shown("loss")} against a VaR of ${shown("var")}.`)
      : line([link, " ", zoneChange(event)], event.date, `The charge became ${shown("capital_charge")}.`);
  });
  const none = `No violation or change of zone in any book's last ${recent_days} days.`;
  return panel("What changed", lines("changes", entries, none, event_count - entries.length));
}

/** The date on which enough violations leave for a better zone, if that is soon. */
function relief(book) {
  const start = book.zone_starts?.[["yellow", "red"].indexOf(book.zone)];
  const date = start && items(book.violations_leave)[book.violations_250 - start];
  return date && Date.parse(date) - Date.parse(book.date) <= SOON_MS && date;
}

const odds = (book, rate = "") => book[`${nextZone(book)}_60${rate}`];

function warning(book) {
  const [leaves] = items(book.violations_leave);
  return line(
    [bookLink(book.symbol, "near"), ` ${plural(book.violations_to_next_zone, "violation")} from `, zone(nextZone(book))],
    null,
    [
      `The chance within 60 days is ${share(odds(book))}, or ${share(odds(book, "_recent"))} at its recent rate. ${cost(book)} `,
      leaves && ["The oldest stops counting about ", day(leaves), "."],
    ],
  );
}

function coming(books) {
  const near = books
    .filter((book) => nextZone(book) && (book.violations_to_next_zone <= NEAR || Math.max(odds(book), odds(book, "_recent")) >= LIKELY))
    .sort((a, b) => portfoliosFirst(a, b) || a.violations_to_next_zone - b.violations_to_next_zone || odds(b) - odds(a))
    .map((book) => () => warning(book));
  const easing = books.map((book) => [book, relief(book)]).filter(([, date]) => date)
    .sort(([a, first], [b, second]) => portfoliosFirst(a, b) || (first > second) - (first < second))
    .map(([book, date]) => () =>
      line([bookLink(book.symbol, "easing"), " may return to ", zone(book.zone === "red" ? "yellow" : "green")], `about ${date}`, "If no new violation comes first."));
  return panel("What is about to change", lines("warnings", [...near, ...easing], "No book is close to another zone."));
}

function trouble(books, { curves, rejects }, search) {
  const entries = TROUBLE_KINDS.flatMap((kind) => {
    const text = (book) => book.troubles.find((one) => one.kind === kind)?.text;
    const found = books.filter(text).sort(portfoliosFirst);
    const assets = found.filter((book) => !book.is_portfolio).length;
    const counts = [
      found.length > assets && plural(found.length - assets, "portfolio"),
      found.length > assets && assets > 0 && ", ",
      assets > 0 && button(kind, plural(assets, "asset"), () => search(kind), { class: "link" }),
    ];
    const named = found.slice(0, NAMED).map((book) => h("span", { class: "named" }, bookLink(book.symbol, kind), `: ${text(book)}`));
    return found.length ? [line(h("b", { class: "kind" }, kind), counts, named)] : [];
  });
  const troubled = curves.filter(curveTroubles);
  if (troubled.length) {
    const named = troubled.slice(0, NAMED).map((curve) => h("span", { class: "named" }, `${curve.symbol}: ${curveTroubles(curve)}`));
    entries.push(line(h("b", { class: "kind" }, "quotes"), count(troubled.length), named));
  }
  if (rejects) {
    const link = h("a", { href: "api/v1/rejects?order=desc", "data-key": "rejects" }, plural(rejects, "input"));
    entries.unshift(line(h("b", { class: "kind" }, "rejected"), link, "Since yesterday. “riskmon rejects” says why."));
  }
  return panel("Trouble", entries.length ? h("ul", { class: "lines" }, entries) : note("Every book is up to date, with no flag."));
}

export function briefing(overview, books, search) {
  const live = books.filter((book) => book.status !== "retired");
  return [changed(overview), coming(live), trouble(live, overview, search)];
}
