// Curves, surfaces and lone quotes, a line each. Their nodes have no VaR, and so no view.

import { note, panel } from "../dom.js";
import { capital, count, firstNames, items, plural } from "../format.js";
import { folded, table } from "../table.js";

const FEW = 8;

export const curveTroubles = (curve) => [
  curve.held && `the last close of ${firstNames(items(curve.held))} awaits “riskmon confirm” or a correction`,
  curve.stale && `no close since ${curve.date}`,
  curve.pending_closes && `${plural(curve.pending_closes, "input")} waiting for its stored history`,
].filter(Boolean).join("; ");

const COLUMNS = [
  { title: "Name", text: true, kind: "name", cell: (curve) => curve.symbol },
  { title: "Kind", text: true, minor: true, cell: (curve) => [curve.quotes, curve.kind].filter(Boolean).join(" ") },
  { title: "Nodes", cell: (curve) => count(curve.nodes) },
  { title: "Last close", text: true, kind: "apart", cell: (curve) => curve.date },
  { title: "Trouble", text: true, kind: "prose", cell: (curve) => capital(curveTroubles(curve)) },
];

export function curvesPanel(curves) {
  const troubledFirst = [...curves].sort((a, b) => !curveTroubles(a) - !curveTroubles(b));
  return curves.length > 0 && panel(
    "Curves and surfaces",
    folded("curves", troubledFirst, FEW, (shown) => table("Curves and surfaces", COLUMNS, shown, { kind: "tight" })),
    note("Nodes are those that have a close on that date."),
  );
}
