// Figures that are incomplete or out of date. A book has the cause of each, or null.

import { h, unseen } from "./dom.js";

/** The server's sentences have their commands in backticks. */
export const quoted = (cause) => cause.replace(/`([^`]*)`/g, "“$1”");

export const caveat = (book) => (book.incomplete ? "incomplete" : book.out_of_date ? "out of date" : null);

/** What follows each such figure. */
export const mark = (book) =>
  caveat(book) && h("b", { class: "mark", title: quoted(book.incomplete ?? book.out_of_date) }, "?", unseen(` ${caveat(book)}`));
