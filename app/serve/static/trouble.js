// Reasons to doubt a book's figures, the gravest first.

import { quoted } from "./caveats.js";
import { labels, meanings, membersByFlag } from "./flags.js";
import { firstNames, items, plural } from "./format.js";

function awaited(book) {
  const names = items(book.awaited);
  const day = book.awaited_date ? ` to report ${book.awaited_date}` : "";
  return names.length && `waiting for ${firstNames(names)}${day}`;
}

const SUSPECT = "suspect_history";

function suspect(book) {
  const flags = membersByFlag(book.flags);
  const moves = [...(flags.get(SUSPECT) ?? []), ...(flags.has("suspect_move") ? [book.date] : [])];
  const cure = "correct the close, or run “riskmon confirm” on it, with --split if it was a split";
  return moves.length && `the VaR rests on a suspect move (${firstNames(moves)}): ${cure}`;
}

const NO_FORECAST = {
  warming_up: "too few closes for a forecast",
  constant: "the price does not move",
  waiting: "no day has its members' closes yet",
};

const cause = (text) => text && quoted(text).replace(/\.$/, "");

/** The flags that no other kind of trouble explains. */
function otherFlags(book) {
  const flags = membersByFlag(book.flags);
  const lacking = (book.incomplete && flags.get("incomplete")) || [];
  return [...flags].flatMap(([flag, members]) => {
    const others = members.filter((name) => !lacking.includes(name));
    return flag === SUSPECT || (members.length && !others.length) ? [] : [[flag, others]];
  });
}

const KINDS = {
  incomplete: (book) => cause(book.incomplete),
  "out of date": (book) => cause(book.out_of_date),
  held: (book) => book.status === "held" && "a move too large to believe awaits “riskmon confirm” or a correction",
  awaited,
  stale: (book) => book.stale && book.status !== "waiting" && `no close since ${book.last_close}`,
  pending: (book) => book.pending_closes && !book.out_of_date && `${plural(book.pending_closes, "input")} waiting for its stored history`,
  suspect,
  flagged: (book) => meanings(otherFlags(book)),
  "incomplete record": (book) => !book.incomplete && book.incomplete_in_year && `the zone rests on ${plural(book.incomplete_in_year, "incomplete day")}`,
  "no forecast": (book) => NO_FORECAST[book.status],
  "short record": (book) => book.zone && book.backtest_days < 250 && `the zone rests on ${plural(book.backtest_days, "day")} of 250`,
};

export const TROUBLE_KINDS = Object.keys(KINDS);

/** `tags` stand for the `text` where there is little room. */
const found = (kinds, book) => kinds.map((kind) => ({ kind, text: KINDS[kind](book) })).filter(({ text }) => text)
  .map((one) => ({ ...one, tags: one.kind === "flagged" ? labels(otherFlags(book)) : [one.kind] }));

export const troubles = (book) => (book.status === "retired" ? [] : found(TROUBLE_KINDS, book));

/** Those that apply to a row of an earlier close. */
export const pastTroubles = (row) => found(["incomplete", "out of date", "suspect", "flagged"], row);
