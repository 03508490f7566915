// A book's violations and breaches, and the log of what people said of them.

import { download } from "../csv.js";
import { address, day, h, note, panel, tag } from "../dom.js";
import { awaitsSignature, CAUSES, exceptionFigures, exceptionKey, exceptionName } from "../exceptions.js";
import { capital, count, moment, plural } from "../format.js";
import { signButton } from "../signing.js";
import { folded, table } from "../table.js";

const FEW = 6;
const STATES = { open: "to sign", noted: "to sign", restated: "to sign again", signed: "✓ signed" };

const said = ({ cause, note: text }) => [cause && h("b", null, CAUSES[cause], text ? ". " : ""), text && h("span", { class: "written" }, text)];
const signature = ({ signed_by, signed_at }) => signed_by && h("small", null, "Signed by ", h("bdi", null, signed_by), ", ", day(moment(signed_at)));

export function exceptions({ book, exceptions: all, events, incompleteDays }) {
  function ending({ kind, measure, date }) {
    const end = events.findLast((event) => event.kind === "limit_cleared" && event.measure === measure && event.date > date);
    return kind === "limit_breach" && (end ? [" It ended on ", day(end.date), "."] : " It has not ended.");
  }
  const columns = [
    { title: "Date", text: true, kind: "name", cell: (one) => h("a", { href: address({ book: book.symbol, date: one.date }), "data-key": exceptionKey(one) }, day(one.date)) },
    { title: "What happened", text: true, kind: "across prose", label: "", cell: (one) => [h("b", null, capital(exceptionName(one))), h("small", null, exceptionFigures(one), ending(one), one.state === "restated" && " These figures changed after they were signed.")] },
    all.some((one) => one.state !== "open") && { title: "Cause and note", text: true, kind: "across prose", label: "", cell: (one) => [said(one), signature(one)] },
    { title: "State", text: true, kind: "middle", label: "", cell: (one) => tag(STATES[one.state], awaitsSignature(one) ? "warning" : "signed") },
    { title: "Sign-off", kind: "corner", cell: signButton },
  ];
  const lastIncomplete = incompleteDays.at(-1)?.date;
  const open = all.filter(awaitsSignature).length;
  return panel(
    { title: book.is_portfolio ? "Violations and breaches" : "Violations", remark: all.length > 0 && (open ? `${count(open)} of ${count(all.length)} to sign` : "all signed"), tools: download(book, "exceptions", all) },
    all.length ? folded(`exceptions of ${book.symbol}`, all, FEW, (shown) => table("Exceptions", columns, shown, { kind: "cards" })) : note("None on record."),
    incompleteDays.length > 0 && note(`One may have gone unseen on ${plural(incompleteDays.length, "incomplete day")}. The last is `, h("a", { href: address({ book: book.symbol, date: lastIncomplete }), "data-key": "last incomplete" }, day(lastIncomplete)), "."),
  );
}

export function log({ book, log: lines }) {
  const columns = [
    { title: "Recorded", text: true, kind: "name", cell: (line) => moment(line.recorded_at) },
    { title: "Entry", text: true, kind: "across prose", label: "", cell: (line) => [line.signed ? "Signed by " : "Noted by ", h("bdi", null, line.by)] },
    {
      title: "Of",
      text: true,
      kind: "across prose",
      label: "",
      cell: (line) => [`${capital(exceptionName(line))} on `, day(line.date), h("small", null, exceptionFigures(line), !line.stands && " A correction has since removed it.")],
    },
    { title: "Cause and note", text: true, kind: "across prose", label: "", cell: said },
  ];
  return lines.length > 0 && panel(
    { title: "Sign-off log", tools: download(book, "log", lines) },
    folded(`log of ${book.symbol}`, lines, FEW, (shown) => table("Entries", columns, shown, { kind: "cards" })),
  );
}
