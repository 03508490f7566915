// Shows the view that the address names, and keeps it up to date.

import { say } from "./dom.js";
import { readFirm, readMarker, readOverview, Refusal } from "./server.js";

const POLL_MS = 2000;
const PRELOAD_MS = 300;
const main = document.querySelector("main");
const problem = document.querySelector("#problem");
const checked = document.querySelector("#checked");

let firm, overview, marker, shown, lastContact, wake;
let turn = 0;

// The views load while the server reads the store, and a book's only after the first screen.
const uPlotLoaded = new Promise((resolve) => addEventListener("DOMContentLoaded", resolve));
const homeView = () => import("./home/view.js").catch(notLoaded);
const bookView = () => uPlotLoaded.then(() => import("./book/view.js")).catch(notLoaded);
const preload = (view) => view().catch(() => {}); // it fails again, and is reported, when it is needed

/** A browser doesn't ask twice for a module. */
function notLoaded() {
  throw new Refusal("Part of the page did not load, so reload it.");
}

const place = () => new URLSearchParams(location.hash.slice(1));

async function show() {
  const mine = ++turn;
  const symbol = place().get("book");
  document.title = symbol ? `${symbol} · riskmon` : "riskmon";
  if (!symbol) {
    shown = null;
    const { showHome } = await homeView();
    return mine === turn && showHome(main, firm, overview, place());
  }
  const { showBook } = await bookView();
  if (!overview) return;
  // Another book's close is no reason to read this one again.
  const book = overview.books.get(symbol);
  const family = [...firm.portfolios.values()].filter((line) => line.symbol === symbol || line.parent === symbol);
  const state = JSON.stringify([location.hash, book, family, firm.log_length]);
  if (state === shown) return;
  const draw = await showBook(symbol, overview.books, firm, place());
  if (mine !== turn) return;
  draw(main);
  shown = state;
}

function warn(text) {
  say(problem, text ?? "");
  problem.hidden = !text;
}

function fail(error) {
  marker = null;
  const cause = error instanceof Refusal ? error.message : "The server can't be reached.";
  warn(`${cause} ${lastContact ? `These figures are as of ${lastContact}. ` : ""}Trying again…`);
  checked.textContent = "Not live";
}

async function redraw() {
  try {
    if (firm) await show();
  } catch (error) {
    fail(error);
  }
}

/** The firm is read first, and drawn while the server reads what may be thousands of assets. */
async function readStore() {
  firm = await readFirm();
  [overview] = await Promise.all([readOverview(), !place().get("book") && show()]);
  await show();
  for (const view of [homeView, bookView]) setTimeout(preload, PRELOAD_MS, view);
}

async function poll() {
  try {
    const now = await readMarker();
    if (now.marker !== marker) {
      await readStore();
      marker = now.marker;
    }
    lastContact = new Date().toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "medium" });
    checked.textContent = `Live · ${lastContact}`;
    warn(now.problem && `New closes may be missing. ${now.problem}`);
  } catch (error) {
    fail(error);
  }
}

async function keepPolling() {
  for (;;) {
    const start = performance.now();
    const woken = new Promise((resolve) => (wake = resolve));
    if (!document.hidden || !overview) await poll();
    // A busy server is asked less often.
    const timer = setTimeout(wake, POLL_MS + Math.min(4 * (performance.now() - start), 10_000));
    await woken;
    clearTimeout(timer);
  }
}

addEventListener("written", () => wake());
addEventListener("hashchange", async ({ oldURL }) => {
  await redraw();
  const hasMoved = (key) => new URLSearchParams(new URL(oldURL).hash.slice(1)).get(key) !== place().get(key);
  // Whoever steps through the dates keeps their place.
  if (hasMoved("book") || (hasMoved("date") && !document.activeElement.closest("nav"))) {
    main.focus({ preventScroll: true });
    scrollTo(0, 0);
  }
});
addEventListener("keydown", (event) => {
  const search = document.querySelector("#search");
  if (event.key === "/" && search && !event.target.matches("input, textarea, select")) {
    event.preventDefault();
    search.focus();
  }
});
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => {
  shown = null;
  redraw();
});
preload(place().get("book") ? bookView : homeView);
keepPolling();
