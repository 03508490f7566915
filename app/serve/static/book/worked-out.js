// The panels that the server works out on request: a day's P&L by class, and the sensitivities.

import { download } from "../csv.js";
import { button, day, fill, h, note, panel, row, signedBar, slot } from "../dom.js";
import { bare, inColumn, inWhat, largestOf, quantity, signed } from "../format.js";
import { compute, Refusal } from "../server.js";
import { folded, table } from "../table.js";

const FEW = 20;
const MOST_UNASKED = 500; // members; a larger portfolio takes seconds, so it waits for a click
const CLASSES = { price: "Prices", fx: "Exchange rates", rate: "Interest rates", spread: "Bonds' spreads", volatility: "Volatilities", time: "Time", unexplained: "Unexplained" };
const FIGURES = { value: "Value", delta: "Delta", gamma: "Gamma", vega: "Vega", theta: "Theta", dv01: "DV01" };

export const hasTerms = (line) => ["bond", "swap", "forward", "option"].includes(line?.kind);

const total = (lines, name) => lines.reduce((sum, line) => sum + line[name], 0);

/** Pairs of a name and a figure, as bars with their sum. */
function bars(name, titles, unit, pairs) {
  const largest = largestOf(pairs.map(([, value]) => value));
  const columns = [
    { name: "name", title: titles[0], text: true, cell: ([label]) => label },
    { name: "value", title: titles[1], kind: "barred", cell: ([, value]) => [signed(bare, unit, value, largest), signedBar(value, largest)] },
  ];
  return table(name, columns, pairs, { foot: [{ name: "In all", value: [signed(bare, unit, total(pairs, 1), largest), signedBar(0, 0)] }] });
}

/** One class alone would only repeat the P&L. */
function byClass({ classes, date, unit, notes }) {
  if (classes && Object.keys(classes).length <= 2) return null;
  return panel(
    { title: "The P&L by cause", remark: [day(date), `, ${inWhat(unit)}`] },
    classes && bars("Classes", ["Cause", "P&L"], unit, Object.entries(classes).map(([name, pnl]) => [CLASSES[name], pnl])),
    classes ? note("Time passes first, and each class then moves alone. What they do together is unexplained.") : notes.map((text) => note(text)),
  );
}

function byTenor({ members, unit }) {
  const nodes = members.filter((line) => line.dv01 != null && /[1-9]/.test(line.dv01.toFixed(6)));
  return nodes.length > 0 && panel(
    { title: "DV01 by tenor", remark: inWhat(unit) },
    bars("Tenors", ["Tenor", "DV01"], unit, nodes.map((line) => [line.member, line.dv01])),
    note("The P&L of a rise of one basis point in that quote alone."),
  );
}

function sensitivities(answer) {
  const { members, unit, causes, notes } = answer;
  const names = Object.keys(FIGURES).filter((name) => members.some((line) => line[name]));
  const show = Object.fromEntries(names.map((name) => [name, inColumn(unit, largestOf(members.map((line) => line[name])))]));
  const columns = [
    { name: "name", title: "Member", text: true, kind: "name", cell: (line) => [line.member, causes[line.member] && h("small", null, "can't be valued")] },
    { title: "Kind", text: true, cell: (line) => line.kind },
    { title: "Quantity", cell: (line) => quantity(line.quantity) },
    ...names.map((name) => ({ name, title: FIGURES[name], cell: (line) => show[name](line[name]) })),
  ];
  const foot = [{ name: "Total", ...Object.fromEntries(names.map((name) => [name, show[name](total(members, name))])) }];
  return panel(
    { title: "Values and sensitivities", remark: inWhat(unit), tools: download(answer, "sensitivities", members.map((line) => ({ ...line, unit }))) },
    folded(`sensitivities of ${answer.symbol}`, members, FEW, (shown) => table("Sensitivities", columns, shown, { kind: "cards", foot })),
    note("Delta is for 1% of the underlying, and gamma the change in delta for that 1%. Vega is for a point of volatility, theta for a calendar day, and DV01 for a basis point."),
    notes.map((text) => note(text)),
  );
}

/** Gives an `element` and its `update`. The two functions are told the members and the factors. */
export function workedOut(knowMembers, knowFactors) {
  const element = slot();
  let basis, shownDate, isWanted = false;

  async function show(data) {
    const [{ symbol, date }, asked] = [data.book, basis];
    try {
      const positions = await compute("positions", { symbol, on: date });
      const factors = positions.members.some(hasTerms) ? await compute("positions", { symbol, on: date, by: "factor" }) : null;
      const explained = data.member_pnl.length > 0 && (await compute("explain", { symbol, date }));
      if (asked !== basis) return;
      knowMembers(positions.members);
      knowFactors(factors?.members);
      fill(element, (factors || isWanted) && row(sensitivities(positions)), row(explained && byClass(explained), factors && byTenor(factors)));
    } catch (error) {
      if (asked !== basis) return;
      fill(element, row(panel("Values and sensitivities", note(error instanceof Refusal ? error.message : "The server did not answer."), offer(data))));
    }
  }

  function offer(data) {
    return button("work out", "Work them out", () => {
      isWanted = true;
      fill(element, row(panel("Values and sensitivities", note("Working it out…"))));
      show(data);
    });
  }

  function update(data) {
    const { book, components, member_pnl } = data;
    const now = JSON.stringify([book.date, book.next_var, components, member_pnl]);
    if (now === basis || !book.is_portfolio) return;
    if (shownDate !== book.date) fill(element);
    [basis, shownDate] = [now, book.date];
    if (components.length <= MOST_UNASKED) show(data);
    else fill(element, row(panel("Values and sensitivities", note("With the day's P&L by cause. For so many members they take a moment."), offer(data))));
  }
  return { element, update };
}
