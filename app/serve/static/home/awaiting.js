// The violations and breaches that nobody has signed yet.

import { bookLink, button, day, h, note, panel, whenNarrow, tag } from "../dom.js";
import { exceptionFigures, exceptionKey, exceptionName } from "../exceptions.js";
import { capital, count, plural } from "../format.js";
import { signButton } from "../signing.js";
import { folded, table } from "../table.js";

const FEW = 4;
const STATES = { noted: "has a note", restated: "changed since it was signed" };

const COLUMNS = [
  { title: "Portfolio", text: true, kind: "name", cell: (one) => [bookLink(one.symbol, exceptionKey(one), one.date), " ", whenNarrow(day(one.date))] },
  { title: "Date", text: true, minor: true, cell: (one) => one.date },
  { title: "What happened", text: true, kind: "across prose", label: "", cell: (one) => [h("b", null, capital(exceptionName(one)), ". "), exceptionFigures(one), STATES[one.state] && [" ", tag(STATES[one.state])]] },
  { title: "Sign-off", kind: "corner", cell: signButton },
];

/** The portfolios' are listed. The assets' may be thousands, so they are only counted. */
export function awaiting({ portfolios, unsigned, unsigned_counts }, assets, search) {
  const older = unsigned_counts.violation + unsigned_counts.limit_breach - unsigned.length;
  const others = assets.filter((book) => book.unsigned && book.status !== "retired");
  const total = others.reduce((sum, book) => sum + book.unsigned, 0);
  const draw = (shown, rest) => [
    table("Unsigned", COLUMNS, shown, { kind: "cards" }),
    !rest.length && older > 0 && note(`${count(older)} older ones are in their portfolios' views.`),
  ];
  return (portfolios.size > 0 || total > 0) && panel(
    "Awaiting a signature",
    unsigned.length ? folded("unsigned", unsigned, FEW, draw) : portfolios.size > 0 && note("No portfolio has anything to sign."),
    total > 0 && note(`Unsigned in the assets' own records: ${plural(total, "violation")} of `, button("unsigned", plural(others.length, "asset"), () => search("unsigned"), { class: "link" }), "."),
  );
}
