// How the page shows the charts of plots.js. They share one cursor and one zoom.

import { h } from "../dom.js";
import { CHART_FORMATS } from "../format.js";
import { plotCharges, plotCounts, plotReturns } from "../plots.js";

let charts = [];

const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`);

// With no cursor on the chart, its legend gives the latest day.
const legend = (format) => (plot, cell, series, at) => {
  const shown = at == null ? plot.data[series].at(-1) : cell;
  return shown == null ? "" : format(shown);
};

function band({ ctx, bbox }, zone, top, bottom) {
  ctx.font = `${11 * devicePixelRatio}px system-ui, sans-serif`;
  [ctx.textAlign, ctx.textBaseline] = ["left", "bottom"];
  [ctx.fillStyle, ctx.globalAlpha] = [colour(`${zone}-mark`), 0.16];
  ctx.fillRect(bbox.left, top, bbox.width, bottom - top);
  [ctx.fillStyle, ctx.globalAlpha] = [colour(zone), 1];
  ctx.fillText(zone, bbox.left + 6 * devicePixelRatio, bottom - 2 * devicePixelRatio);
}

// Made anew for each chart, so that it has the colours of the present theme.
const look = () => ({
  colour,
  legend,
  formats: (kind) => CHART_FORMATS[kind],
  options: () => ({ width: 300, padding: [12, 36, 0, 0], cursor: { y: false, sync: { key: "book" } } }),
  line: () => ({ width: 1.5, points: { show: false } }),
  axis: { font: "12px system-ui, sans-serif", size: 28 },
  valueAxis: { size: 54 },
  returns: {
    height: 280,
    returns: { stroke: colour("bars"), fill: colour("bars"), width: 0, paths: uPlot.paths.bars({ size: [0.8, 8, 1] }) },
    var: { stroke: colour("accent") },
    etl: { stroke: colour("second") },
    marks: { size: 8, stroke: colour("paper"), width: 1 },
  },
  counts: { height: 190, label: "Violations", band, top: (red) => red + 2 },
  charges: { height: 190, charge: { stroke: colour("ink") }, nextVar: { stroke: colour("accent") } },
});

/** Days that release 1 stored have no P&L in money, and a chart can't mix two units. */
export const hasMoneyHistory = (book, rows) => book.exposure != null && rows.every((row) => row.pnl != null);

/** A day's ETL stands to its VaR in money as it does in fractions. */
const inMoney = (row) => ({ ...row, return: row.pnl, var: row.var_amount, etl: row.var ? (row.etl / row.var) * row.var_amount : row.var_amount });

function historyOf(book, stored) {
  const isConverted = hasMoneyHistory(book, stored);
  const rows = isConverted ? stored.map(inMoney) : stored;
  const column = (name, sign = 1) => rows.map((row) => (row[name] == null ? null : sign * row[name]));
  const ending = book.exposure == null ? "" : "_amount";
  return {
    days: rows.map((row) => Date.parse(row.date) / 86400000),
    returns: column("return"),
    var: column("var", book.loss_sign),
    etl: column("etl", book.loss_sign),
    violations: rows.flatMap((row, at) => (row.violation ? [at] : [])),
    counts: column("violations_250"),
    charges: column(`capital_charge${ending}`),
    nextVar: column(`next_var${ending}`),
    zoneStarts: book.zone_starts,
    money: book.unit === "money" || isConverted,
    chargeInMoney: book.unit === "money" || book.exposure != null,
  };
}

export function dropCharts() {
  for (const { plot, watcher } of charts) {
    watcher.disconnect();
    plot.destroy();
  }
  charts = [];
}

const chart = (draw, name) => (book, rows) => {
  const box = h("div", { class: "chart", role: "img", "aria-label": name });
  const plot = draw(box, historyOf(book, rows), look());
  const watcher = new ResizeObserver(() => box.clientWidth && plot.setSize({ width: box.clientWidth, height: plot.height }));
  watcher.observe(box);
  charts.push({ plot, watcher });
  return box;
};

export const returnsChart = chart(plotReturns, "Each day against its VaR and ETL. The violations are listed below.");
export const countChart = chart(plotCounts, "Violations in 250 days, over the three zones");
export const chargeChart = chart(plotCharges, "The daily capital charge and VaR");
