// The sentences on top: how much the firm can lose, who is over a limit, what is to be signed, and
// which figures can't be relied on.

import { caveat, quoted } from "../caveats.js";
import { bookLink, day, h, listed } from "../dom.js";
import { amount, count, items, plural, share, shortPercent } from "../format.js";
import { MEASURES } from "../limits.js";

const NAMED = 3;

export const latestDate = (firm) => [...firm.portfolios.values()].reduce((date, line) => (line.date > date ? line.date : date), "");

function mayLose(line) {
  const name = bookLink(line.symbol, "lead");
  if (line.next_var == null) return [name, " has no VaR yet. "];
  if (caveat(line)) return [name, " has a VaR of ", h("b", null, amount(line.unit, line.next_var)), " for the trading day after ", day(line.date), ", but ", h("b", { class: "yellow" }, `that figure is ${caveat(line)}`), ". "];
  if (line.next_var === 0) return [name, " holds nothing that can move at the close of ", day(line.date), ". "];
  const loss = h("b", null, amount(line.unit, line.next_var), line.unit === "fraction" && " of its value");
  return [name, ` has a ${shortPercent(1 - line.level)} chance of losing more than `, loss, " on the trading day after ", day(line.date), ". "];
}

/** VaRs don't add, so portfolios with no common parent have no total. */
function loss(lines) {
  const tops = lines.filter((line) => line.depth === 0);
  if (tops.length <= NAMED) return tops.map(mayLose);
  const parents = tops.filter((top) => lines.some((line) => line.parent === top.symbol));
  if (parents.length !== 1) return `The ${count(lines.length)} portfolios have no common parent, so there is no VaR of the whole firm.`;
  return [mayLose(parents[0]), `That leaves out ${plural(tops.length - 1, "portfolio")} with no parent.`];
}

function names(lines, where) {
  const rest = lines.length - NAMED;
  return listed([...lines.slice(0, NAMED).map((line) => bookLink(line.symbol, where)), ...(rest > 0 ? [`${count(rest)} more`] : [])]);
}

function standing(lines, state, word) {
  const found = lines.filter((line) => line.limit_state === state).sort((a, b) => b.utilisation - a.utilisation);
  if (found.length !== 1) return found.length > 0 && [names(found, state), ` are ${word} a limit. `];
  const [{ measure, utilisation }] = found;
  return [names(found, state), ` is ${word} its ${MEASURES[measure]} limit, at ${share(utilisation)}. `];
}

function limits(lines) {
  if (!lines.some((line) => line.measure)) return "No limits are set.";
  const over = standing(lines, "breach", "over");
  const unmeasured = lines.filter((line) => line.unmeasured);
  const total = unmeasured.reduce((sum, line) => sum + items(line.unmeasured).length, 0);
  return [
    over ? h("strong", { class: "red" }, over) : !total && "No portfolio is over a limit. ",
    standing(lines, "warning", "near"),
    total > 0 && [`${plural(total, "limit")} of `, names(unmeasured, "unmeasured"), " can't be checked, and may be in breach."],
  ];
}

function signatures({ violation, limit_breach }) {
  const parts = [violation && plural(violation, "violation"), limit_breach && `${count(limit_breach)} ${limit_breach === 1 ? "breach" : "breaches"}`].filter(Boolean);
  if (!parts.length) return "No portfolio has anything to sign.";
  return [listed(parts), violation + limit_breach === 1 ? " awaits" : " await", " a signature."];
}

/** Portfolios with the same cause share a line. */
function caveats(lines) {
  const alike = new Map();
  for (const line of lines) {
    const texts = [line.out_of_date && `out of date. ${line.out_of_date}`, line.incomplete && `incomplete. ${line.incomplete}`];
    for (const text of texts.filter(Boolean)) alike.set(text, [...(alike.get(text) ?? []), line]);
  }
  const rest = [...new Set([...alike.values()].slice(NAMED).flat())];
  return alike.size > 0 && h("ul", { class: "doubts" },
    [...alike].slice(0, NAMED).map(([text, own]) => h("li", null, "The figures of ", names(own, text), ` are ${quoted(text)}`)),
    rest.length > 0 && h("li", null, "Also incomplete or out of date: ", names(rest, "also"), "."));
}

export function lead(firm) {
  const lines = [...firm.portfolios.values()];
  return h("section", { class: "lead", "aria-label": "Summary" },
    h("p", null, loss(lines)), h("p", null, limits(lines), " ", signatures(firm.unsigned_counts)), caveats(lines));
}
