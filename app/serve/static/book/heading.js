// The top of a book's view: where it stands in the firm, which close is shown, and any doubts.

import { caveat, mark } from "../caveats.js";
import { address, bookLink, day, fill, h, note, slot, tag, zone } from "../dom.js";
import { capital, shortPercent } from "../format.js";
import { limitState } from "../limits.js";
import { pastTroubles, troubles } from "../trouble.js";

export const YEARS = ["1", "3", "10", "all"];

function trail(symbol, portfolios, date) {
  const above = [];
  for (let one = portfolios.get(symbol); portfolios.has(one?.parent) && !above.includes(one.parent); one = portfolios.get(one.parent)) {
    above.unshift(one.parent);
  }
  return [h("a", { href: "#", "data-key": "back" }, "← Overview"), above.map((name) => [" / ", bookLink(name, "above", date)])];
}

/** A portfolio's `side` says nothing of its positions, which may be long and short. */
function description({ book }, status) {
  const side = !book.is_portfolio ? ` of a ${book.side} position` : book.side === "short" ? " of the opposite positions" : "";
  return `${shortPercent(book.level)} one-day VaR${side}, by the model ${book.model}${status === "retired" ? " · retired" : ""}`;
}

function doubts(book, data) {
  if (!book) return [{ kind: "unknown", text: "the store has no such book" }];
  return data?.isPast ? pastTroubles(data.book) : troubles(book);
}

export function heading(symbol) {
  const [crumbs, about, before, after, remarks] = [slot(), slot(), slot(), slot(), slot()];
  const picker = h("input", { type: "date", "aria-label": "Date of the close", change: picked });
  const dates = h("nav", { class: "choices", "aria-label": "Close shown" }, before, picker, after);
  const element = h("div", null, h("nav", { class: "trail", "aria-label": "Above this book" }, crumbs), h("div", { class: "title" }, h("h1", null, symbol), about, dates), remarks);
  let years;

  const at = (date) => address({ book: symbol, date, years });
  const step = (key, text, label, href) => h("a", { class: "choice", href, role: "link", "aria-disabled": href ? null : true, "aria-label": label, "data-key": key }, text);

  function picked() {
    // A year that is half typed is also a date.
    if (picker.value >= "1900") location.hash = at(picker.value);
  }

  function update(book, firm, data, place, absence) {
    years = place.get("years");
    const asked = place.get("date");
    dates.hidden = !data && !absence;
    picker.max = book?.date ?? "";
    if (document.activeElement !== picker) picker.value = data ? data.book.date : "";
    fill(crumbs, trail(symbol, firm.portfolios, data?.isPast ? data.book.date : null));
    fill(about, data && [
      data.limits.some((use) => use.state === "breach") && limitState("breach"),
      caveat(data.book) && tag(caveat(data.book), "warning"),
      h("span", null, zone(data.book.zone), mark(data.book), " zone"),
      note(description(data, book.status)),
    ]);
    fill(before, step("previous", "‹", "The close before", data?.previous ? at(data.previous) : null));
    fill(after, step("next", "›", "The close after", data?.next ? at(data.next) : null), step("latest", "Latest", null, asked ? at(null) : null));
    const found = doubts(book, data);
    fill(
      remarks,
      absence,
      data?.isPast && h("p", { class: "past" }, asked !== data.book.date && ["There is no close on ", day(asked), ". "], "This is the close of ", h("b", null, day(data.book.date)), ". The latest is ", day(book.date), "."),
      found.length > 0 && h("ul", { class: "doubts" }, found.map(({ kind, text }) => h("li", null, h("b", null, capital(kind)), `: ${text}.`))),
    );
  }
  return { element, update };
}
