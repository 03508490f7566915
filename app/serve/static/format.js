// How figures are written: the rules of app/output/figures.py, to which a test holds these.
// A missing figure is an empty string, never a zero.

function numbers(options) {
  const { format } = new Intl.NumberFormat("en-US", { signDisplay: "negative", roundingMode: "halfEven", ...options });
  // Given all of a float's digits, it rounds as Python does.
  return (value) => (value == null ? "" : format(Number(value).toFixed(60)).replace("-", "−"));
}

const WITH_PLACES = Array.from({ length: 9 }, (_, digits) => numbers({ minimumFractionDigits: digits, maximumFractionDigits: digits }));
const inPercent = (digits) => (value) => (value == null ? "" : `${WITH_PLACES[digits](value * 100)}%`);

export const [count, , decimal] = WITH_PLACES;
export const percent = inPercent(2);
// For levels, the ticks of charts, and the quantity that a form offers to trade.
export const shortPercent = numbers({ style: "percent", maximumFractionDigits: 2 });
const shortMoney = numbers({ notation: "compact", maximumSignificantDigits: 4 });
export const quantity = numbers({ maximumSignificantDigits: 15, maximumFractionDigits: 8, roundingPriority: "lessPrecision" });

/** A limit's use, a chance or a part of a total. Rounding never makes it none or all. */
export function share(value) {
  const text = inPercent(1)(value);
  if (text === "100.0%" && Math.abs(value - 1) > 1e-12) return value > 1 ? ">100%" : ">99.9%";
  return text === "0.0%" && value > 0 ? "<0.1%" : text;
}

const RESIDUE = 1e-6; // what is left of amounts that cancel

/** An amount has no decimals from 1,000, two from 1, and three significant digits below. */
function places(size) {
  if (!(size < 999.995 && size >= RESIDUE)) return 0;
  return [2, 3, 4, 5, 6, 7].find((digits) => size * 10 ** digits >= 100) ?? 8;
}

export const largestOf = (values) => values.reduce((most, value) => Math.max(most, Math.abs(value ?? 0)), 0);

// A `unit` is "fraction", "money" or the code of a currency. `largest` is the largest of the figures
// that stand together, and sets the decimals of them all.

export const inColumn = (unit, largest) => (unit === "fraction" ? percent : WITH_PLACES[places(largest)]);

/** A figure without its currency, for a table that names it once. */
export const bare = (unit, value, largest) => inColumn(unit, largestOf([value, largest]))(value);

export const currency = (unit) => (unit === "fraction" || unit === "money" ? "" : unit);

export const amount = (unit, value, largest) => bare(unit, value, largest) + (value != null && currency(unit) ? `\u00a0${unit}` : "");

/** Puts a plus before a rise, unless it rounds to nothing. */
export const signed = (format, unit, value, largest) => (value > 0 && /[1-9]/.test(bare(unit, value, largest)) ? "+" : "") + format(unit, value, largest);

/** How a chart writes a value in its legend, and a tick on its axis. */
export const CHART_FORMATS = {
  fraction: { value: percent, tick: shortPercent },
  money: { value: (value) => bare("money", value), tick: shortMoney },
  count: { value: count, tick: count },
};

/** The unit in which a book is shown: a portfolio's money if it has any. */
export const unitOf = (book) => (book.exposure == null ? book.unit : (book.currency ?? "money"));

export const inWhat = (unit) => (unit === "fraction" ? "in percent of its value" : `in ${unit}`);

/** A row's next VaR, next ETL or charge, in the unit in which its book is shown. */
export const ownFigure = (row, name) => (row.exposure == null ? row[name] : row[`${name}_amount`]);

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
