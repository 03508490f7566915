// The first screen: the firm, what awaits a signature, and then the assets.

import { fill, h, note, row, slot } from "../dom.js";
import { troubles } from "../trouble.js";
import { awaiting } from "./awaiting.js";
import { briefing } from "./briefing.js";
import { curvesPanel } from "./curves.js";
import { assetsPanel, tallies } from "./assets.js";
import { latestDate, lead } from "./lead.js";
import { treePanel } from "./tree.js";

let view;

function build(main) {
  view = { head: slot(), tree: treePanel(), awaiting: slot(), briefing: slot(), curves: slot(), assets: assetsPanel() };
  fill(main, view.head, row(view.tree.element), view.awaiting, view.briefing, view.curves, row(view.assets.element));
}

function morningLinks() {
  const link = (format, text) =>
    h("a", { class: "choice", href: `api/v1/morning?format=${format}`, download: "", "data-key": format, "aria-label": `Morning report as ${text}` }, `↓ ${text}`);
  return h("div", { class: "choices" }, note("Morning report"), link("html", "HTML"), link("xlsx", "Excel"));
}

function firmHead(firm) {
  const date = latestDate(firm);
  return [h("div", { class: "title" }, h("h1", null, "The firm"), date && note(`at the close of ${date}`), date && morningLinks()), lead(firm)];
}

// A firm's refresh must not cost another pass over thousands of assets.
const assessed = new WeakMap();

function withTroubles(overview) {
  if (!assessed.has(overview)) {
    for (const book of overview.books.values()) book.troubles = troubles(book);
    assessed.set(overview, [...overview.books.values()]);
  }
  return assessed.get(overview);
}

/** The `overview` of all books is missing until it has loaded. */
export function showHome(main, firm, overview, place) {
  if (!overview && !firm.portfolios.size) return;
  if (overview?.books.size === 0 && !overview.curves.length) {
    return fill(main, h("h1", null, "No books yet"), note("Add prices with “riskmon ingest FILE”, or post them to /api/v1/prices. They will appear here."));
  }
  if (!view?.head.isConnected) build(main);
  const books = overview ? withTroubles(overview) : [];
  const assets = books.filter((book) => !book.is_portfolio);
  const { search } = view.assets;
  fill(view.head, firm.portfolios.size ? firmHead(firm) : tallies(assets, search));
  view.tree.update(firm, overview?.books, place);
  fill(view.awaiting, row(awaiting(firm, assets, search)));
  fill(view.briefing, overview ? row(briefing(overview, books, search)) : note("Loading the assets…"));
  fill(view.curves, row(curvesPanel(overview?.curves ?? [])));
  view.assets.update(assets, firm.portfolios.size > 0, place);
}
