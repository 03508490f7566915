// Where a portfolio's risk and P&L come from: its members, and a parent's desks.

import { download } from "../csv.js";
import { bookLink, button, h, note, panel, signedBar } from "../dom.js";
import { bare, count, inWhat, largestOf, share, signed } from "../format.js";
import { limitUse } from "../limits.js";
import { folded, table } from "../table.js";

const FEW = 40;
const STAND_IN = "(stand-in)"; // a line of risk that is no position

export const heldSymbols = ({ components }) => components.map(({ member }) => member).filter((member) => member !== STAND_IN);

const scaled = (part, name) => (part?.[name] == null ? null : part[name] * (part.exposure ?? 1));
const risks = (part) => ({ var: scaled(part, "var"), etl: scaled(part, "etl"), var_alone: scaled(part, "standalone_var") });
const byVar = (a, b) => b.var - a.var;

function totals(records, names) {
  const total = (name) => (records.some((one) => one[name] != null) ? records.reduce((sum, one) => sum + one[name], 0) : null);
  return Object.fromEntries(names.map((name) => [name, total(name)]));
}

/** A member that was sold during the day has a P&L and no position. */
function memberRecords({ components, componentsBefore, member_pnl, unit }) {
  const byMember = (parts) => new Map(parts.map((part) => [part.member, part]));
  const [now, before, made] = [components, componentsBefore, member_pnl].map(byMember);
  return [...new Set([...now.keys(), ...before.keys(), ...made.keys()])].map((member) => {
    const change = (name) => (before.size ? scaled(now.get(member), name) - scaled(before.get(member), name) : null);
    return {
      member,
      position: member === STAND_IN ? null : scaled(now.get(member), "weight") ?? 0,
      position_change: member === STAND_IN ? null : change("weight"),
      ...risks(now.get(member)),
      var_change: change("var"),
      pnl: made.get(member)?.pnl ?? null,
      unit,
    };
  }).sort(byVar);
}

function figureColumns(unit, records, size) {
  const plain = (name, title, more) => ({ name, title, cell: (one) => bare(unit, one[name], size), ...more });
  const moved = (name, title, more) => records.some((one) => one[name] != null) && plain(name, title, { cell: (one) => signed(bare, unit, one[name], size), ...more });
  const whole = totals(records, ["var"]).var;
  const largest = largestOf(records.map((one) => one.var));
  const part = {
    name: "share",
    title: "Share",
    kind: "barred",
    cell: (one) => one.var != null && whole > 0 && [share(one.var / whole), signedBar(one.isSum ? 0 : one.var, largest)],
  };
  return { plain, moved, share: part };
}

/** The cells of a line that adds up some records. */
function sumLine(columns, label, records, names) {
  const sum = { ...totals(records, names), isSum: true };
  const shown = columns.filter((column) => column && [...names, "share"].includes(column.name));
  return { name: label, ...Object.fromEntries(shown.map((column) => [column.name, column.cell(sum)])) };
}

/** `offer(member, position)` puts a position into the what-if form. */
export function members(data, offer) {
  const { book, books, unit, isPast } = data;
  const records = memberRecords(data);
  if (!records.length) return null;
  const { plain, moved, share } = figureColumns(unit, records, book.exposure);
  const size = (one) => bare(unit, one.position, book.exposure);
  const position = (one) => (isPast || one.isSum || !one.position ? size(one)
    : button(`trade ${one.member}`, size(one), () => offer(one.member, one.position), { class: "offer", title: "Try a trade", "aria-label": `${size(one)}. Try a trade in ${one.member}` }));
  const columns = [
    { name: "name", title: "Member", text: true, kind: "name", cell: (one) => (books.has(one.member) ? bookLink(one.member, "member", isPast ? book.date : null) : one.member) },
    plain("position", unit === "fraction" ? "Weight" : "Position", { cell: position }),
    moved("position_change", ["Change", h("small", null, "in position")], { label: "Position's change" }),
    moved("pnl", "Day's P&L"),
    plain("var", "VaR"),
    moved("var_change", ["Change", h("small", null, "in VaR")], { label: "VaR's change" }),
    share,
    plain("etl", "ETL", { minor: true }),
    plain("var_alone", "VaR alone", { minor: true }),
  ];
  const summed = ["position", "position_change", "var", "var_change", "etl", "pnl"];
  const draw = (shown, rest) => table("Members", columns, shown.sort(byVar), {
    kind: "cards",
    foot: [rest.length > 0 && sumLine(columns, `${count(rest.length)} others`, rest, summed), sumLine(columns, "Net total", records, summed)].filter(Boolean),
  });
  // A large hedge matters as much as a large risk, so neither is folded away.
  const bySize = [...records].sort((a, b) => Math.abs(b.var) - Math.abs(a.var));
  return panel(
    { title: "Contributions", remark: inWhat(unit), tools: download(book, "positions", records) },
    folded(`members of ${book.symbol}`, bySize, FEW, draw),
    note("The members' VaRs add up to the portfolio's, and a negative one is a hedge. Changes are since the close before, by trades and by prices. A derivative's position is its notional.",
      records.some((one) => one.member === STAND_IN) && " The stand-in is a cautious loss for the days on which a member had no move of its own.",
      !isPast && " Click a position to try a trade in it."),
  );
}

export function desks({ book, desks: parts, unit, isPast, firm }) {
  if (!parts.length) return null;
  const records = parts.map((part) => ({ desk: part.desk, gross_exposure: scaled(part, "weight"), ...risks(part), unit })).sort(byVar);
  const { plain, share } = figureColumns(unit, records, book.exposure);
  const own = (one) => !isPast && firm.portfolios.get(one.desk)?.measure && firm.portfolios.get(one.desk);
  const columns = [
    { name: "name", title: "Desk", text: true, kind: "name", cell: (one) => (one.desk ? bookLink(one.desk, "desk", isPast ? book.date : null) : "Its own positions") },
    plain("gross_exposure", "Gross exposure"),
    plain("var", "VaR"),
    share,
    plain("etl", "ETL", { minor: true }),
    plain("var_alone", "VaR alone", { minor: true }),
    records.some(own) && { title: "Its own limit", text: true, kind: "across apart", label: "", cell: (one) => own(one) && limitUse(own(one).utilisation, own(one).limit_state) },
  ];
  const draw = (shown, rest) => table("Desks' parts", columns, shown, {
    kind: "cards",
    foot: [rest.length > 0 && sumLine(columns, `${count(rest.length)} others`, rest, ["var", "etl"]), sumLine(columns, "Total", records, ["var", "etl"])].filter(Boolean),
  });
  return panel({ title: "Desks", remark: `their parts in ${book.symbol}'s risk, ${inWhat(unit)}`, tools: download(book, "desks", records) }, folded(`desks of ${book.symbol}`, records, FEW, draw));
}
