// Which lines of the tree are shown. One in breach always is, with those above it.

const SMALL = 25; // a tree of this many portfolios starts wholly open
const SIBLINGS = 12; // of more than this under one parent, those unmeasured or nearest their limits come first
const TOP = Symbol("the parent of the portfolios that have none");

// The reader's choices, by symbol. They outlast a refresh.
const opened = new Map();
const inFull = new Set();

export const setOpen = (symbol, isOpen) => opened.set(symbol, isOpen);
export const showAllUnder = (symbol) => inFull.add(symbol);
export const isLarge = (portfolios) => portfolios.size > SMALL;

const isUnknown = (line) => Boolean(line.incomplete || line.unmeasured);
const parentOf = (line) => (line.depth === 0 ? TOP : line.parent);

/** The symbols of the lines that pass a test, and of all above them. */
function withAncestors(portfolios, test) {
  const found = new Set();
  for (let line of [...portfolios.values()].filter(test)) {
    for (; line && !found.has(line.symbol); line = portfolios.get(line.parent)) found.add(line.symbol);
  }
  return found;
}

/**
 * Lists the lines in order, each with its number of `desks` and whether it `isOpen`.
 * An entry with `hidden` stands for that many more desks of its `parent`.
 * With `matches`, only the lines that pass that test are wanted.
 */
export function visibleLines(portfolios, matches) {
  const kept = withAncestors(portfolios, (line) => line.limit_state === "breach" || matches?.(line));
  if (matches) return [...portfolios.values()].filter((line) => kept.has(line.symbol));

  // In a circle of parents no line has a depth of 0, and each is then listed at the top.
  const reached = (line) => line.depth === 0 || portfolios.get(line.parent)?.depth < line.depth;
  const children = new Map();
  for (const line of portfolios.values()) {
    const parent = reached(line) ? parentOf(line) : TOP;
    children.set(parent, [...(children.get(parent) ?? []), line]);
  }
  const startsOpen = (line) => !isLarge(portfolios) || (line.depth === 0 && children.get(TOP).filter((top) => children.has(top.symbol)).length <= 2);
  const urgency = (a, b) => children.has(b.symbol) - children.has(a.symbol) || isUnknown(b) - isUnknown(a) || (b.utilisation ?? -1) - (a.utilisation ?? -1);

  function under(parent, isOpen, depth) {
    const all = children.get(parent) ?? [];
    const most = !isOpen ? 0 : isLarge(portfolios) && !inFull.has(parent) ? SIBLINGS : Infinity;
    const chosen = new Set([...all].sort(urgency).slice(0, most));
    const shown = all.filter((line) => chosen.has(line) || kept.has(line.symbol));
    const lines = shown.flatMap((line) => {
      const own = { ...line, desks: children.get(line.symbol)?.length, isOpen: opened.get(line.symbol) ?? (isOpen && startsOpen(line)) };
      return [own, ...under(line.symbol, own.isOpen, depth + 1)];
    });
    return isOpen && shown.length < all.length ? [...lines, { parent, depth, hidden: all.length - shown.length }] : lines;
  }
  return under(TOP, true, 0);
}
