// The flags of a row or a scenario in plain words.

import { firstNames, items, NODE } from "./format.js";

// Each is given the members that the flag names, or "a member".
const MEANINGS = {
  incomplete: (names) => `the figures are incomplete, as ${names} could not be valued`,
  carried: (names) => `no close of ${names}, so the one before stands`,
  member_held: (names) => `a close of ${names} was held or rejected, so the one before stands`,
  split: (names) => `a split changed the quantity of ${names}`,
  worthless: (names, isNamed) => `${isNamed ? names : "it"} closed at zero`,
  unpriced: (names) => `no price yet for ${names}, so its risk is left out`,
  proxy: (names) => `a proxy lends history to ${names}`,
  short_history: (names) => `a cautious estimate fills the short history of ${names}`,
  halted: (names) => `a cautious estimate replaces the days on which ${names} has not moved`,
  stand_in: (names) => `a cautious estimate replaces the missing history of ${names}`,
  no_history: (names, isNamed) => `too little history${isNamed ? ` of ${names}` : ""}`,
  untouched: () => "it shocks nothing that is held",
  not_held: (names) => `it also shocks ${names}, which is not held`,
  unknown_symbol: (names) => `it shocks ${names}, which has no price, so check the symbol`,
  bad_shock: (names) => `its shock to ${names} has the wrong unit, or is too large`,
  unreached: (names) => `it can't reach ${names}`,
  price_only: (names) => `only the price of ${names} is known, so it is held as a stock is`,
  flat: () => "nothing that can move is held",
  capped: () => "the VaR or ETL was cut to all that is held",
  stale_fit: () => "the last refit failed, so the fit before stands",
  fallback: () => "a simpler figure stands in for an unusable one",
  horizon_fallback: () => "the VaR of several days is scaled from the one-day VaR",
  learning: () => "the models count equally until they have a record",
  volatility_bounded: () => "the volatility was held within its bounds",
  shape_bounded: () => "the tail's shape was held at its bound, so the ETL may be too low",
  clipped: () => "an implausibly large VaR was cut",
  no_range: () => "the day had no usable high and low",
  restated: () => "a correction changed these figures",
  suspect_move: () => "the price moved so far that it may be an error or a split",
  suspect_history: () => "an earlier move that may be an error still weighs on the VaR",
  confirmed: () => "the close was confirmed as real",
  adjusted: () => "the close was adjusted for a split or a dividend",
  after_hold: () => "the move spans closes that were in doubt",
  gap: () => "the close before is over 11 days older",
  market_closed: () => "the close is dated on a day when the market was shut",
  unchanged: () => "the price has not moved for five closes or more",
};

function meaning(flag, names) {
  const [nodes, rest] = [true, false].map((isNode) => names.filter((name) => NODE.test(name) === isNode));
  if (flag === "carried" && nodes.length) return `${rest.length ? `${meaning(flag, rest)}; ` : ""}no quote of ${firstNames(nodes)}, so it moves as its neighbours do`;
  if (Object.hasOwn(MEANINGS, flag)) return MEANINGS[flag](firstNames(names) || "a member", names.length > 0);
  if (flag.startsWith("member_")) return `in one of the combined models, ${meaning(flag.slice("member_".length), names)}`;
  return flag.replaceAll("_", " ") + (names.length ? ` (${firstNames(names)})` : "");
}

/** Flags come as "carried;carried:DAX;flat". A symbol may hold a colon too. */
export function flagsInWords(flags) {
  const members = new Map();
  for (const item of new Set(items(flags))) {
    const [flag, ...member] = item.split(":");
    if (!members.has(flag)) members.set(flag, []);
    if (member.length) members.get(flag).push(member.join(":"));
  }
  return [...members].map(([flag, names]) => meaning(flag, names)).join("; ");
}
