// What a trade would do to a portfolio's figures, and to the limits here and above.

import { field, form, h, note, panel, select } from "../dom.js";
import { amount, bare, capital, inWhat, quantity, signed } from "../format.js";
import { limitUse, MEASURES } from "../limits.js";
import { table } from "../table.js";
import { answerBox, labelled, optionOf } from "./answers.js";
import { heldSymbols } from "./contributions.js";
import { legs, RATE, TERMS } from "./legs.js";
import { hasTerms } from "./worked-out.js";

const FIGURES = { var: "VaR", etl: "ETL", capital_charge: "Charge", capital_charge_60: "Charge in 60 days" };
const UNIT = "Changes are in";
const HINT = "Click a position above, or type any symbol that has prices, or a new one with its terms. A minus sells. You will see the VaR after the trade, and whether the limits hold, here and in the portfolios above.";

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

/** What a bond, swap, forward or option is traded at. */
function prices(members, unit) {
  const priced = members.filter((one) => hasTerms(one) && one.quantity != null && one.quantity_before != null);
  return priced.map((one) => note(`A change of ${quantity(one.quantity - one.quantity_before)} in ${one.member} is worth ${amount(unit, one.value - one.value_before)} at this close.`));
}

function effect({ members, figures, limits, unit, notes }) {
  const columns = [
    { title: capital(inWhat(unit)), text: true, kind: "prose", cell: (one) => FIGURES[one.figure] },
    { title: "Before", minor: true, cell: (one) => bare(unit, one.before, one.after) },
    { title: "After", cell: (one) => bare(unit, one.after, one.before) },
    { title: "Change", cell: (one) => signed(bare, unit, one.change, Math.max(one.before, one.after)) },
  ];
  const uses = limits.map((one) => h("li", null,
    h("span", { class: "named" }, limitName(one)),
    limitUse(one.utilisation, one.state),
    one.after != null && note(`From ${bare(one.unit, one.before)} to ${bare(one.unit, one.after)}, of ${amount(one.unit, one.limit)}`)));
  return [[verdict(limits), prices(members, unit), notes.map((text) => note(text))], h("div", { class: "beside" }, uses.length > 0 && h("ul", { class: "lines" }, uses), table("Effect", columns, figures))];
}

/** Gives the panel's `element`, its `update`, `know`, and `offer`, which proposes to close a position. */
export function whatIfPanel() {
  const trade = legs("Change", "−100", true);
  const units = select({ amount: "money", quantity: "shares, contracts or face" });
  const answer = answerBox({ fx: labelled(RATE), multiplier: labelled(TERMS, (size) => `multiplier=${size}`), unit: labelled(UNIT, optionOf(units)) }, HINT);
  const [unitField, percentNote] = [field(UNIT, units), note("Changes are in percent of the portfolio's value.")];
  const inputs = form(submit, trade.element, percentNote, h("div", { class: "actions" }, unitField, h("button", { class: "choice primary" }, "Try the trade")));
  const element = panel({ title: "What if", remark: "nothing is stored" }, h("div", { class: "beside" }, inputs, answer.element));
  inputs.addEventListener("input", answer.outdate);
  let symbol, inMoney, positions = new Map(), isChosen = false;
  units.addEventListener("change", () => (isChosen = true));

  function submit() {
    const lines = trade.read();
    if (!lines) return;
    if (!isChosen && lines.some((line) => /kind\s*=\s*(bond|swap|forward|option)/i.test(line.terms))) units.value = "quantity";
    const change = ({ number }) => (inMoney || number.endsWith("%") ? number : `${number}%`);
    answer.ask("whatif", {
      symbol,
      trade: lines.map((line) => `${line.symbol}=${change(line)}`),
      unit: inMoney ? units.value : null,
      fx: lines.filter((line) => line.rate).map((line) => `${line.symbol}=${line.rate}`),
      terms: lines.filter((line) => line.terms).map((line) => `${line.symbol}:${line.terms}`),
    }, effect);
  }

  function offer(member, position) {
    const held = positions.get(member);
    if (hasTerms(held) && held.quantity != null) units.value = "quantity";
    if (inMoney && units.value === "quantity") trade.offer(member, held?.quantity == null ? "" : quantity(-held.quantity));
    else trade.offer(member, bare(inMoney ? "money" : "fraction", -position));
  }

  /** Takes the answer of `positions`. Bonds and derivatives are traded by quantity. */
  function know(members) {
    const isFirst = !positions.size;
    positions = new Map(members.map((one) => [one.member, one]));
    if (isFirst && !isChosen && trade.isEmpty() && members.some(hasTerms)) units.value = "quantity";
  }

  function update(data) {
    [symbol, inMoney] = [data.book.symbol, data.unit !== "fraction"];
    element.hidden = !data.book.is_portfolio || data.isPast;
    [unitField.hidden, percentNote.hidden] = [!inMoney, inMoney];
    if (units.options[0].text !== data.unit) units.options[0].text = data.unit;
    trade.suggest(heldSymbols(data));
    answer.follow(data);
  }
  return { element, update, offer, know };
}
