// How a portfolio stands against its limits, and why its VaR changed.

import { quoted } from "../caveats.js";
import { address, day, h, note, panel, signedBar } from "../dom.js";
import { bare, capital, inWhat, signed } from "../format.js";
import { limitUse, MEASURES } from "../limits.js";
import { table } from "../table.js";

export function limits({ book, limits: uses, exceptions, unit }) {
  if (!book.is_portfolio) return null;
  if (!uses.length) return panel("Limits", note("None on this date. Set one with “riskmon change PORTFOLIO --from DATE --limits var=LIMIT”."));
  function since({ measure, state }) {
    const start = state === "breach" && exceptions.find((one) => one.measure === measure && one.date <= book.date);
    return start && h("small", null, "since ", h("a", { href: address({ book: book.symbol, date: start.date }), "data-key": `since ${measure}` }, day(start.date)));
  }
  const columns = [
    { title: "On", text: true, kind: "name", cell: (use) => h("b", null, capital(MEASURES[use.measure])) },
    { title: "Figure", cell: (use) => bare(unit, use.value, use.limit) },
    { title: "Limit", cell: (use) => bare(unit, use.limit, use.value) },
    { title: "Room", cell: (use) => use.value != null && bare(unit, use.limit - use.value, Math.max(use.limit, use.value)) },
    { title: "Used", text: true, kind: "across apart", label: "", cell: (use) => [limitUse(use.utilisation, use.state), since(use)] },
  ];
  const order = Object.keys(MEASURES);
  const ranked = [...uses].sort((a, b) => order.indexOf(a.measure) - order.indexOf(b.measure));
  const line = (use, element) => element.classList.toggle("in-breach", use.state === "breach");
  const causes = new Set(uses.map((use) => use.cause).filter(Boolean));
  return panel({ title: "Limits", remark: inWhat(unit), kind: "broad" }, table("Uses", columns, ranked, { kind: "cards", line }), [...causes].map((cause) => note(quoted(cause))));
}

const CAUSES = { trades: "Trades", market: "Market moves", model_change: "The model" };

export function varChange({ var_changes: [change], unit }) {
  if (!change) return null;
  const largest = Math.max(...Object.keys(CAUSES).map((cause) => Math.abs(change[cause])));
  const columns = [
    { name: "cause", title: "Cause", text: true, cell: (cause) => CAUSES[cause] },
    { name: "change", title: "Change", kind: "barred", cell: (cause) => [signed(bare, unit, change[cause], change.next_var), signedBar(change[cause], largest)] },
  ];
  const foot = [{ cause: "In all", change: [signed(bare, unit, change.next_var - change.previous_var, change.next_var), signedBar(0, 0)] }];
  const remark = `from ${bare(unit, change.previous_var)} to ${bare(unit, change.next_var)}`;
  return panel({ title: "Why the VaR changed", remark }, table("Causes", columns, Object.keys(CAUSES), { foot }));
}
