// The firm and its desks as a tree, in money.

import { caveat, mark } from "../caveats.js";
import { amendAddress, bookLink, button, day, fill, h, note, panel, slot, styled, tag, unseen, zone } from "../dom.js";
import { amount, bare, capital, count, currency, plural, signed } from "../format.js";
import { limitUse, MEASURES } from "../limits.js";
import { table } from "../table.js";
import { isLarge, setOpen, showAllUnder, visibleLines } from "./folding.js";
import { latestDate } from "./lead.js";

const LEGEND = "The VaRs of portfolios don't add up to that of the whole, because their risks partly cancel. The zone counts the days of the last 250 that lost more than their VaR.";

const SHORT = 60; // characters of flags that fit under a name

const below = (...text) => h("small", null, text);
const withCurrency = (line, text) => text && [text, currency(line.unit) && h("span", { class: "currency" }, `\u00a0${line.unit}`)];

function name(line, troubles, redraw) {
  const act = (change) => () => {
    change();
    redraw();
  };
  const toggle = line.desks
    ? button(`toggle ${line.symbol}`, null, act(() => setOpen(line.symbol, !line.isOpen)), { class: "toggle", "aria-expanded": line.isOpen, "aria-label": `Desks of ${line.symbol}` })
    : h("span", { class: "toggle" });
  const content = line.hidden
    ? button(`rest ${String(line.parent)}`, `Show ${count(line.hidden)} more`, act(() => showAllUnder(line.parent)), { class: "link" })
    : [
      bookLink(line.symbol, "tree"),
      line.depth > 0 && unseen(` under ${line.parent}`),
      line.desks && !line.isOpen && [" ", h("span", { class: "aside" }, plural(line.desks, "desk"))],
      troubles.length > 0 && below(troubles.map(({ kind, text, tags }, at) => [at > 0 && " · ", kind === "flagged" && text.length <= SHORT ? text : h("span", { title: text, class: kind === caveat(line) ? "yellow" : null }, tags.join(" · "))])),
    ];
  return h("div", { class: "branch" }, toggle, h("span", null, content));
}

function figureColumns(lines, latest) {
  const change = (line) => withCurrency(line, signed(bare, line.unit, line.var_change, line.next_var));
  return [
    {
      title: ["VaR", latest && below("for the day after ", day(latest))],
      label: "VaR",
      cell: (line) => [h("b", null, withCurrency(line, bare(line.unit, line.next_var))), mark(line), line.date && line.date !== latest && below("after ", day(line.date))],
    },
    { title: ["Change", below("since the close before")], label: "Change", cell: change },
    {
      title: ["P&L", latest && below("on ", day(latest))],
      label: "P&L",
      cell: (line) => [withCurrency(line, signed(bare, line.unit, line.pnl, line.next_var)), mark(line), line.violation && below(h("b", { class: "red" }, "violation"))],
    },
    lines.some((line) => line.scenario) && {
      title: "Worst scenario",
      minor: true,
      cell: (line) => line.scenario && [withCurrency(line, signed(bare, line.unit, line.stress_pnl, line.next_var)), below(line.scenario)],
    },
    lines.some((line) => line.measure) && {
      title: "Limit used",
      text: true,
      kind: "across apart",
      label: "",
      cell: (line) => (line.measure
        ? [limitUse(line.utilisation, line.limit_state), below(`${capital(MEASURES[line.measure])} limit of ${amount(line.unit, line.limit)}`)]
        : line.symbol && below("No limit")),
    },
    { title: "Zone", text: true, kind: "corner apart", cell: (line) => (line.zone ? [zone(line.zone), mark(line), below(plural(line.violations_250, "violation"))] : line.symbol && tag("no VaR yet")) },
  ];
}

/** Gives the panel's `element`, and `update`, which takes the books' troubles if they have loaded. */
export function treePanel() {
  const label = "Find a portfolio";
  const search = h("input", { type: "search", placeholder: label, "aria-label": label, input: searched });
  const body = slot();
  const element = panel({ title: "Portfolios", tools: search }, body, note(LEGEND));
  let firm, books;

  function searched() {
    amendAddress({ desk: search.value });
    draw();
  }

  function draw() {
    const text = search.value.trim().toLowerCase();
    const troubles = (line) => books?.get(line.symbol)?.troubles ?? [];
    const matches = (line) => line.symbol.toLowerCase().includes(text) || line.zone === text || troubles(line).some(({ kind }) => kind === text);
    const all = [...firm.portfolios.values()];
    const first = { title: "Portfolio", text: true, kind: "name", cell: (line) => name(line, troubles(line), draw) };
    const line = (one, element) => styled(element, { depth: one.depth }).classList.toggle("in-breach", one.limit_state === "breach");
    fill(
      body,
      text && !all.some(matches) && note("No portfolio matches. Those in breach are always shown."),
      table("Tree", [first, ...figureColumns(all, latestDate(firm))], visibleLines(firm.portfolios, text ? matches : null), { kind: "cards tree", line }),
    );
  }

  function update(newFirm, newBooks, place) {
    [firm, books] = [newFirm, newBooks];
    search.value = place.get("desk") ?? "";
    search.hidden = !isLarge(firm.portfolios) && !search.value;
    element.hidden = !firm.portfolios.size;
    draw();
  }
  return { element, update };
}
