// Figures in words. A missing figure is an empty string, never a zero.

function numbers(options) {
  const { format } = new Intl.NumberFormat("en-US", { signDisplay: "negative", ...options });
  return (value) => (value == null ? "" : format(value).replace("-", "−"));
}

const places = (digits) => ({ minimumFractionDigits: digits, maximumFractionDigits: digits });

export const count = numbers(places(0));
export const quantity = numbers({ maximumFractionDigits: 8 });
export const decimal = numbers(places(2));
export const percent = numbers({ style: "percent", ...places(2) });
export const shortPercent = numbers({ style: "percent", maximumFractionDigits: 2 });
export const wholePercent = numbers({ style: "percent", ...places(0) });
export const shortMoney = numbers({ notation: "compact", maximumSignificantDigits: 3 });
const significant = numbers({ maximumSignificantDigits: 3 });

const ROUNDING = 1e-6; // what is left of amounts that cancel

export function money(value) {
  const size = Math.abs(value);
  return (size >= 100 || size < ROUNDING ? count : size >= 1 ? decimal : significant)(value);
}

// A `unit` is "fraction", "money" or the code of a currency.

/** A figure without its currency, for a table that names it once. */
export const bare = (unit, value) => (unit === "fraction" ? percent : money)(value);

export const currency = (unit) => (unit === "fraction" || unit === "money" ? "" : unit);

export const amount = (unit, value) => (value != null && currency(unit) ? `${money(value)}\u00a0${unit}` : bare(unit, value));

/** Puts a plus before a rise, unless it rounds to nothing. */
export const signed = (format, unit, value) => (value > 0 && /[1-9]/.test(bare(unit, value)) ? "+" : "") + format(unit, value);

/** The unit in which a book is shown: a portfolio's money if it has any. */
export const unitOf = (book) => (book.exposure == null ? book.unit : (book.currency ?? "money"));

export const inWhat = (unit) => (unit === "fraction" ? "in percent of its value" : `in ${unit}`);

/** A row's next VaR, next ETL or charge, in the unit in which its book is shown. */
export const ownFigure = (row, name) => (row.exposure == null ? row[name] : row[`${name}_amount`]);

export function chance(value) {
  if (value > 0 && value < 0.01) return "<1%";
  return value > 0.99 && value < 1 - 1e-12 ? ">99%" : wholePercent(value);
}

export const plural = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
export const items = (joined) => (joined ? joined.split(";") : []);
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const nextZone = (book) => ({ green: "yellow", yellow: "red" })[book.zone];
export const moment = (time) => (time ? `${time.slice(0, 10)} ${time.slice(11, 16)} UTC` : "");

/** The ending of a node of a curve or a surface, as in USD.10Y or SPXVOL.3M.90. */
export const NODE = /\.[1-9]\d{0,2}[DWMY](\.[\d.]+)?$/;

const NAMES_SHOWN = 5;

export function firstNames(names) {
  const rest = names.length - NAMES_SHOWN;
  return names.slice(0, NAMES_SHOWN).join(", ") + (rest > 0 ? ` and ${count(rest)} more` : "");
}

/** Says what one more violation would add to the capital charge, or nothing if it adds none. */
export function cost(book) {
  const added = book.next_violation_cost;
  if (!(added > 0) || book.exposure === 0) return "";
  // The cost is of the charge as a fraction, and the charge in money grows in proportion.
  const size = book.exposure != null
    ? `about ${amount(unitOf(book), (added / book.capital_charge) * book.capital_charge_amount)}`
    : `${bare(book.unit, added)}${book.unit === "fraction" ? " of its value" : ""}`;
  return `One more violation would add ${size} to the capital charge.`;
}
