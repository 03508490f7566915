// The assets, ranked by danger. The search and the order are kept in the address.

import { amendAddress, bookLink, button, fill, h, note, panel, whenNarrow, say, slot, styled, tag, zone } from "../dom.js";
import { amount, count, nextZone, ownFigure, plural, share, unitOf } from "../format.js";
import { table } from "../table.js";

const STEP = 50; // rows drawn at a time
const ZONES = ["red", "yellow", "green"];
const LEGEND = "VaR, expected tail loss (ETL) and the daily capital charge (DCC) are the official model's, for the trading day after the last close. Violations are of the last 250 days. The chance is of the next zone, if violations come at the rate that the VaR promises.";

const odds = (book) => book[`${nextZone(book)}_60`];
const tags = (book) => (book.status === "retired" ? ["retired"] : book.troubles.flatMap((one) => one.tags));
const tier = (book) => (book.status === "retired" ? 4 : book.zone ? ZONES.indexOf(book.zone) : 3);
const byDanger = (a, b) =>
  tier(a) - tier(b) || (odds(b) ?? 0) - (odds(a) ?? 0) || b.violations_250 - a.violations_250;

function meter(book) {
  if (!book.zone) return "";
  const width = `${Math.min(book.violations_250 / book.zone_starts[1], 1) * 100}%`;
  return [count(book.violations_250), styled(h("span", { class: `meter ${book.zone}`, "aria-hidden": true }), { share: width })];
}

const plain = (name, title, format, more) =>
  ({ name, title, value: (book) => book[name], cell: (book) => format(book[name]), ...more });
const inUnit = (name, title, more) =>
  plain(name, title, null, { value: (book) => ownFigure(book, name), cell: (book) => amount(unitOf(book), ownFigure(book, name), ownFigure(book, "capital_charge")), ...more });

const COLUMNS = [
  plain("symbol", "Symbol", null, { text: true, kind: "name", cell: (book) => [bookLink(book.symbol), whenNarrow(h("small", null, tags(book)[0], tags(book).length > 1 && ` +${tags(book).length - 1}`))] }),
  { name: "rank", title: "Zone", text: true, value: (book) => book.rank, cell: (book) => zone(book.zone) },
  plain("violations_250", "Violations", null, { cell: meter }),
  plain("violations_to_next_zone", "To next zone", count, { minor: true }),
  { name: "chance", title: "Chance in 60 days", minor: true, value: odds, cell: (book) => share(odds(book)) },
  inUnit("next_var", "VaR"),
  inUnit("next_etl", "ETL", { minor: true }),
  inUnit("capital_charge", "Charge"),
  plain("unsigned", "Unsigned", (number) => count(number || null), { minor: true }),
  plain("date", "Last close", String, { text: true, minor: true, kind: "apart", cell: (book) => (book.status === "waiting" ? "" : book.date) }),
  { name: "trouble", title: "Trouble", text: true, minor: true, kind: "prose", value: (book) => tags(book)[0], cell: (book) => tags(book).map((kind) => [tag(kind), " "]) },
];

function sorted(found, sort) {
  const sign = sort.startsWith("-") ? -1 : 1;
  const { value } = COLUMNS.find(({ name }) => name === sort.replace("-", "")) ?? COLUMNS[1];
  return found.sort((first, second) => {
    const [a, b] = [value(first), value(second)];
    return (a == null) - (b == null) || sign * ((a > b) - (a < b));
  });
}

const isLive = (book) => book.status !== "retired";

const zoneButtons = (books, search) => h("div", { class: "choices" }, ZONES.map((name) =>
  button(name, [h("b", null, count(books.filter((book) => isLive(book) && book.zone === name).length)), " ", zone(name)], () => search(name))));

/** The title of a store that has no portfolios. */
export function tallies(books, search) {
  const live = books.filter(isLive);
  const latest = live.reduce((date, book) => (book.zone && book.date > date ? book.date : date), "");
  return h("div", { class: "title" }, h("h1", null, plural(live.length, "asset")), latest && note(`Latest close ${latest}`), zoneButtons(books, search));
}

/** Gives the panel's `element`, its `update`, and `search`, which filters it by a word. */
export function assetsPanel() {
  const label = "Search by symbol, zone or trouble";
  const box = h("input", { id: "search", type: "search", placeholder: label, "aria-label": label, input: () => change({ q: box.value }) });
  const [zones, body, tally] = [slot(), slot(), h("span", { role: "status" })];
  const element = panel({ title: "Assets", remark: tally, tools: [zones, box] }, body, note(LEGEND));
  let books, place, limit = STEP;

  function change(part) {
    Object.assign(place, part);
    amendAddress(part);
    limit = STEP;
    draw();
  }

  function heading(column) {
    const first = column.text ? column.name : `-${column.name}`;
    const next = place.sort !== first ? first : column.text ? `-${column.name}` : column.name;
    const title = button(`sort ${column.name}`, column.title, () => change({ sort: next }), { class: null });
    return { ...column, title, sorted: place.sort === column.name ? "ascending" : place.sort === `-${column.name}` ? "descending" : null };
  }

  function draw() {
    const text = place.q.trim().toLowerCase();
    const matches = (book) => book.symbol.toLowerCase().includes(text) || book.zone === text || tags(book).includes(text) || (isLive(book) && book.troubles.some(({ kind }) => kind === text)) || (text === "unsigned" && book.unsigned && isLive(book));
    const found = sorted(books.filter(matches), place.sort);
    const more = () => {
      limit += STEP;
      draw();
    };
    box.value = place.q;
    say(tally, found.length < books.length ? `${count(found.length)} of ${count(books.length)}` : "");
    fill(
      body,
      found.length ? table("Ranking", COLUMNS.map(heading), found.slice(0, limit), { kind: "tight" }) : note("No asset matches."),
      found.length > limit && button("more", `Show more (${count(found.length - limit)} left)`, more, { class: "link more" }),
    );
  }

  function search(q) {
    change({ q: q === place.q ? "" : q });
    element.scrollIntoView({ block: "nearest" });
  }

  function update(assets, withZones, address) {
    books = assets.sort(byDanger);
    books.forEach((book, rank) => (book.rank = rank));
    place = { q: address.get("q") ?? "", sort: address.get("sort") ?? "rank" };
    element.hidden = !books.length;
    fill(zones, withZones && zoneButtons(books, search));
    draw();
  }
  return { element, update, search };
}
