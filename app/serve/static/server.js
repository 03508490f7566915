// What the page asks of `serve`. Addresses are relative, so it works under a proxy's prefix.

const PATIENCE_MS = 15_000;
const FITTING_MS = 180_000;

/** The server answered, and said no. If it names a field, `parts` has the message in pieces. */
export class Refusal extends Error {
  constructor(message, parts) {
    super(message);
    this.parts = parts;
  }
}

async function ask(path, { patience = PATIENCE_MS, ...options } = {}) {
  // A browser refuses to fetch an address with a password in it, and the page's own may have one.
  const url = new URL(path, location.origin + location.pathname);
  const response = await fetch(url, { ...options, signal: AbortSignal.timeout(patience) });
  if (response.ok) return response.json();
  const body = await response.json().catch(() => ({}));
  throw new Refusal(body.error ?? `The server answered ${response.status}.`, body.parts);
}

/** A filter with a list of values is given once for each, and one with no value is left out. */
function route(name, filters) {
  const pairs = Object.entries(filters).flatMap(([key, values]) => [values ?? []].flat().map((value) => [key, value]));
  return `api/v1/${name}?${new URLSearchParams(pairs)}`;
}

/** Every page of one of the API's listings. */
export async function list(name, filters) {
  let rows = [];
  for (let after = ""; after !== null; ) {
    const page = await ask(route(name, { ...filters, limit: 10_000, after }));
    [rows, after] = [rows.concat(page.rows), page.next];
  }
  return rows;
}

export const first = async (name, filters) => (await ask(route(name, { ...filters, limit: 1 }))).rows[0];

/** Asks for something that the server must work out, which may mean fitting a model. */
export const compute = (name, parameters) => ask(route(name, parameters), { patience: FITTING_MS });

/** Writes to the store, and has the page read it again at once. */
export async function post(name, content) {
  const answer = await ask(`api/v1/${name}`, { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(content) });
  dispatchEvent(new Event("written"));
  return answer;
}

/** False if the page was opened with the read-only token. */
export let mayWrite = true;

/** Gives a `marker` that changes when the store does, and any `problem` with its feed. */
export async function readMarker() {
  const now = await ask("page/marker");
  mayWrite = now.may_write;
  return now;
}

const bySymbol = (records) => new Map(records.map((record) => [record.symbol, record]));

export async function readFirm() {
  const { portfolios, ...rest } = await ask("page/firm");
  return { ...rest, portfolios: bySymbol(portfolios) };
}

export async function readOverview() {
  const { columns, books, ...rest } = await ask("page/overview");
  const named = books.map((cells) => {
    const book = {};
    columns.forEach((name, at) => (book[name] = cells[at]));
    return book;
  });
  return { ...rest, books: bySymbol(named) };
}
