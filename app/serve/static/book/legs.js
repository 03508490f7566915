// Lines of a form that each give a symbol and a number: the legs of a trade, or shocks.

import { button, field, h } from "../dom.js";

export const RATE = "Exchange rate, if it needs one", TERMS = "Terms, if it is a new instrument";

let lists = 0;

/** With `isTrade`, a symbol that is not held may also have its terms, and the rate that converts it. */
export function legs(numberLabel, example, isTrade = false) {
  const known = h("datalist", { id: `symbols-${++lists}` });
  const lines = h("div", { class: "legs" });
  const element = h("div", null, lines, known, button(null, "+ Another symbol", () => add().symbol.focus(), { class: "link more" }));
  let all = [], held = new Set();

  function add() {
    const text = (more) => h("input", { autocomplete: "off", spellcheck: false, ...more });
    const leg = { symbol: text({ list: known.id, input: () => offerTerms(leg), change: () => offerTerms(leg, true) }), number: text({ placeholder: example }), rate: text({ placeholder: "EURUSD, or none" }) };
    leg.terms = text({ placeholder: "kind=bond, coupon=4.25%, maturity=2035-02-15" });
    leg.ifNew = h("div", { class: "legs" }, field(RATE, leg.rate), field(TERMS, leg.terms));
    leg.element = h("div", { class: "leg" }, field("Symbol", leg.symbol), field(numberLabel, leg.number),
      button(null, "×", () => remove(leg), { "aria-label": "Remove this line" }), leg.ifNew);
    lines.append(leg.element);
    all.push(leg);
    offerTerms(leg);
    return leg;
  }

  function offerTerms({ symbol, ifNew }, isWhole = false) {
    const name = symbol.value.trim();
    const isBegun = !isWhole && [...held].some((member) => member.startsWith(name));
    ifNew.hidden = !isTrade || !name || held.has(name) || isBegun;
  }

  function remove(leg) {
    leg.element.remove();
    all = all.filter((one) => one !== leg);
    (all.at(-1) ?? add()).symbol.focus();
    element.dispatchEvent(new Event("input", { bubbles: true }));
  }

  /** Puts a symbol in its own line, or an empty one, and moves to the number. */
  function offer(symbol, number) {
    const leg = all.find((one) => one.symbol.value === symbol) ?? all.find((one) => !one.symbol.value) ?? add();
    [leg.symbol.value, leg.number.value] = [symbol, leg.number.value || number];
    offerTerms(leg);
    element.dispatchEvent(new Event("input", { bubbles: true }));
    leg.number.focus();
    leg.number.select();
  }

  function suggest(members) {
    if (members.length === held.size && members.every((member) => held.has(member))) return;
    held = new Set(members);
    known.replaceChildren(...members.map((value) => h("option", { value })));
  }

  /** The lines that are not empty, or null after pointing out one that is half filled in. */
  function read() {
    const used = all.filter((leg) => leg.symbol.value.trim() || leg.number.value.trim());
    const empty = (used.length ? used : all).flatMap((leg) => [leg.symbol, leg.number]).find((input) => !input.value.trim());
    if (empty) {
      empty.setCustomValidity("Fill this in.");
      empty.reportValidity();
      empty.form.addEventListener("input", () => empty.setCustomValidity(""), { once: true });
      return null;
    }
    const ifNew = (leg, name) => (leg.ifNew.hidden ? "" : leg[name].value.trim());
    // The page writes a true minus sign, and people paste what it wrote.
    return used.map((leg) => ({ symbol: leg.symbol.value.trim(), number: leg.number.value.trim().replace("−", "-"), rate: ifNew(leg, "rate"), terms: ifNew(leg, "terms") }));
  }

  add();
  return { element, offer, suggest, read, isEmpty: () => all.every((leg) => !leg.symbol.value && !leg.number.value) };
}
