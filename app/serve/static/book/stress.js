// A portfolio's named scenarios, and a form for any other replay or shock.

import { download } from "../csv.js";
import { button, day, field, form, h, note, panel, select, signedBar } from "../dom.js";
import { flagsInWords } from "../flags.js";
import { amount, bare, capital, inWhat, largestOf, NODE, signed } from "../format.js";
import { folded, table } from "../table.js";
import { answerBox, labelled, optionOf } from "./answers.js";
import { heldSymbols } from "./contributions.js";
import { legs } from "./legs.js";

const FEW = 12;
const OTHERS = "The other symbols";
const KINDS = { replay: "Replay a period", shock: "Shock symbols", days: "Find the worst days", weeks: "Find the worst weeks" };

const remark = (flags) => flags && h("small", null, capital(flagsInWords(flags)), ".");
const worstFirst = (records, sign) => [...records].sort((a, b) => (a.pnl == null) - (b.pnl == null) || sign * (b.pnl - a.pnl));

function pnlColumn(unit, records) {
  const largest = largestOf(records.map((one) => one.pnl));
  return { title: "P&L", kind: "barred", cell: (one) => [one.pnl == null ? "no figure" : signed(bare, unit, one.pnl, largest), signedBar(one.pnl, largest)] };
}

/** `run(name)` shows a scenario by member. */
export function scenarios({ book, stresses, unit }, run) {
  const name = (one) => (one.pnl == null ? one.scenario : button(`scenario ${one.scenario}`, one.scenario, () => run(one.scenario), { class: "link symbol" }));
  const columns = [{ title: "Scenario", text: true, kind: "prose", cell: (one) => [name(one), remark(one.flags)] }, pnlColumn(unit, stresses)];
  return stresses.length > 0 && panel(
    { title: "Named scenarios", remark: inWhat(unit), tools: download(book, "scenarios", stresses) },
    table("Scenarios", columns, worstFirst(stresses, book.loss_sign)),
    note("Each is run on the positions held at this close. Click one to see it by member."),
  );
}

function source(text) {
  if (text?.startsWith("proxy:")) return h("small", null, `Moved as its proxy, ${text.slice("proxy:".length)}`);
  return text && h("small", null, "Includes a cautious stand-in for missing history");
}

function byMember(answer, sign) {
  const { unit, members, description, pnl, stand_ins, notes } = answer;
  const largest = largestOf(members.map((one) => one.value));
  const columns = [
    { title: "Member", text: true, kind: "prose", cell: (one) => [one.member, source(one.source)] },
    { title: unit === "fraction" ? "Weight" : "Value", minor: true, cell: (one) => bare(unit, one.value, largest) },
    { title: "Move", cell: (one) => signed(bare, "fraction", one.return) },
    pnlColumn(unit, members),
  ];
  return [
    [
      h("p", { class: "verdict" }, `The P&L would be ${signed(amount, unit, pnl)}.`, h("small", null, description)),
      stand_ins != null && note(`Of that, ${signed(amount, unit, stand_ins)} is a cautious estimate for missing history.`),
      notes.map((text) => note(text)),
    ],
    [folded("stressed members", worstFirst(members, sign), FEW, (shown) => table("Stressed members", columns, shown)), download(answer, "stress test", members.map((one) => ({ ...one, unit })))],
  ];
}

function byPeriod(answer, kind, replay) {
  const { unit, periods, notes } = answer;
  const period = (one) => button(null, kind === "days" ? day(one.to) : [day(one.from), " to ", day(one.to)], () => replay(one), { class: "link" });
  const shared = periods.every((one) => one.flags === periods[0].flags) && periods[0]?.flags;
  const columns = [{ title: kind === "days" ? "Day" : "From close to close", text: true, kind: "prose", cell: (one) => [period(one), !shared && remark(one.flags)] }, pnlColumn(unit, periods)];
  return [
    [h("p", { class: "verdict" }, `The worst ${kind} in history for these positions, ${inWhat(unit)}.`, remark(shared)), notes.map((text) => note(text))],
    [table("Worst periods", columns, periods), download(answer, `worst ${kind}`, periods.map((one) => ({ ...one, unit })))],
  ];
}

/** Gives the panel's `element`, its `update`, `know` and `runNamed`. */
export function stressPanel() {
  const kind = select(KINDS, { change: showFields });
  const [from, to] = [0, 1].map(() => h("input", { type: "date", required: "" }));
  const shocks = legs("Move in %, bp or pt", "−20, +100bp or +10pt");
  const others = select({ still: "stay still", correlated: "move by their correlation" });
  const answer = answerBox({ others: labelled(OTHERS, optionOf(others)) });
  const fields = {
    replay: h("fieldset", { class: "actions" }, field("From the close of", from), field("To the close of", to)),
    shock: h("fieldset", null, shocks.element, field(OTHERS, others)),
  };
  const inputs = form(submit, field("Test", kind), fields.replay, fields.shock, h("div", { class: "actions" }, h("button", { class: "choice primary" }, "Run the test")));
  const element = panel("Stress test", inputs, answer.element);
  let book, on, held, factors;

  function showFields() {
    for (const [name, group] of Object.entries(fields)) group.hidden = group.disabled = name !== kind.value;
  }

  const run = (parameters, draw = (found) => byMember(found, book.loss_sign)) => answer.ask("stress", { symbol: book.symbol, on, ...parameters }, draw);

  function replay(period) {
    [kind.value, from.value, to.value] = ["replay", period.from, period.to];
    showFields();
    from.focus();
    submit();
  }

  function submit() {
    const chosen = kind.value;
    if (chosen === "replay") return run({ replay: `${from.value}:${to.value}` });
    if (chosen !== "shock") return run({ worst: chosen }, (found) => byPeriod(found, chosen, replay));
    const lines = shocks.read();
    if (lines) run({ shock: lines.map(({ symbol, number }) => `${symbol}=${number.replace(/[\d.]$/, "$&%")}`), others: others.value === "still" ? null : others.value });
  }

  async function runNamed(scenario) {
    await run({ scenario });
    answer.element.scrollIntoView({ block: "nearest" });
  }

  function update(data) {
    [book, on] = [data.book, data.isPast ? data.book.date : null];
    element.hidden = !book.is_portfolio;
    held = heldSymbols(data);
    shocks.suggest(factors ?? held);
    answer.follow(data);
  }

  /** Takes the answer of `positions` by factor, as a bond or an option is shocked through those. */
  function know(lines) {
    const names = lines?.flatMap(({ member, kind }) => (kind === "spread" ? ["spreads"] : [member.replace(NODE, ""), member]));
    factors = names && [...new Set(names)];
    shocks.suggest(factors ?? held);
  }

  showFields();
  return { element, update, runNamed, know };
}
