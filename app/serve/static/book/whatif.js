// What a trade would do to a portfolio's figures, and to the limits here and above.

import { field, form, h, note, panel, select } from "../dom.js";
import { amount, bare, capital, inWhat, signed } from "../format.js";
import { limitUse, MEASURES } from "../limits.js";
import { table } from "../table.js";
import { answerBox } from "./answers.js";
import { heldSymbols } from "./contributions.js";
import { legs } from "./legs.js";

const FIGURES = { var: "VaR", etl: "ETL", capital_charge: "Charge", capital_charge_60: "Charge in 60 days" };
const HINT = "Click a position above, or type any symbol that has prices. A minus sells. You will see the VaR after the trade, and whether the limits hold, here and in the portfolios above.";

const limitName = ({ symbol, measure }) => `${symbol}'s ${MEASURES[measure]} limit`;

function verdict(limits) {
  const names = (test) => new Intl.ListFormat("en-GB").format(limits.filter(test).map(limitName));
  const [was, is] = [(one) => one.state_before === "breach", (one) => one.state === "breach"];
  const sentences = [
    ["It would breach", names((one) => !was(one) && is(one))],
    ["It would not end the breach of", names((one) => was(one) && is(one))],
    ["It would end the breach of", names((one) => was(one) && !is(one) && one.state !== "unmeasured")],
    ["It can't be checked against", names((one) => one.state === "unmeasured")],
  ].filter(([, named]) => named).map(([start, named]) => `${start} ${named}.`);
  const isClear = limits.every((one) => one.state === "ok" || one.state === "warning");
  if (isClear) sentences.push(limits.length ? "Every limit here and above would hold." : "No limit is set here or above.");
  return h("p", { class: `verdict ${limits.some(is) ? "red" : isClear && limits.length ? "green" : ""}` }, sentences.join(" "));
}

function effect({ figures, limits, unit, notes }) {
  const columns = [
    { title: capital(inWhat(unit)), text: true, kind: "prose", cell: (one) => FIGURES[one.figure] },
    { title: "Before", minor: true, cell: (one) => bare(unit, one.before) },
    { title: "After", cell: (one) => bare(unit, one.after) },
    { title: "Change", cell: (one) => signed(bare, unit, one.change) },
  ];
  const uses = limits.map((one) => h("li", null,
    h("span", { class: "named" }, limitName(one)),
    limitUse(one.utilisation, one.state),
    one.after != null && note(`From ${bare(one.unit, one.before)} to ${bare(one.unit, one.after)}, of ${amount(one.unit, one.limit)}`)));
  return [[verdict(limits), notes.map((text) => note(text))], h("div", { class: "beside" }, uses.length > 0 && h("ul", { class: "lines" }, uses), table("Effect", columns, figures))];
}

/** Gives the panel's `element`, its `update`, and `offer`, which proposes to close a position. */
export function whatIfPanel() {
  const trade = legs("Change", "−100", true), answer = answerBox(HINT);
  const units = select({ amount: "money", quantity: "shares or contracts" });
  const [unitField, percentNote] = [field("Changes are in", units), note("Changes are in percent of the portfolio's value.")];
  const inputs = form(submit, trade.element, percentNote, h("div", { class: "actions" }, unitField, h("button", { class: "choice primary" }, "Try the trade")));
  const element = panel({ title: "What if", remark: "nothing is stored" }, h("div", { class: "beside" }, inputs, answer.element));
  inputs.addEventListener("input", answer.outdate);
  let symbol, inMoney;

  function submit() {
    const lines = trade.read();
    if (!lines) return;
    const change = ({ number }) => (inMoney || number.endsWith("%") ? number : `${number}%`);
    answer.ask("whatif", {
      symbol,
      trade: lines.map((line) => `${line.symbol}=${change(line)}`),
      unit: inMoney ? units.value : null,
      fx: lines.filter((line) => line.rate).map((line) => `${line.symbol}=${line.rate}`),
    }, effect);
  }

  function offer(member, position) {
    trade.offer(member, inMoney && units.value === "quantity" ? "" : bare(inMoney ? "money" : "fraction", -position));
  }

  function update(data) {
    [symbol, inMoney] = [data.book.symbol, data.unit !== "fraction"];
    element.hidden = !data.book.is_portfolio || data.isPast;
    [unitField.hidden, percentNote.hidden] = [!inMoney, inMoney];
    if (units.options[0].text !== data.unit) units.options[0].text = data.unit;
    trade.suggest(heldSymbols(data));
    answer.follow(data);
  }
  return { element, update, offer };
}
