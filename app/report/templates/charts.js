// How the report shows the charts of plots.js, which stands before this file in its script,
// as does format.js with `CHART_FORMATS`.
(() => {
  const PAPER_WIDTH = 680;
  const MARKS = { green: "●", yellow: "▲", red: "■" };
  const root = document.documentElement;
  // Read at each draw, so that a chart follows the theme.
  const colour = (name) =>
    Object.assign(() => getComputedStyle(root).getPropertyValue(`--${name}`), { css: `var(--${name})` });
  const orDash = (format) => (value) => (value == null ? "–" : format(value));

  // Each band is named, and starts at a dashed line, for a reader who can't tell its colour.
  function band({ ctx, bbox }, zone, top, bottom) {
    const ratio = uPlot.pxRatio;
    ctx.font = `600 ${11 * ratio}px system-ui, sans-serif`;
    ctx.textAlign = "left";
    ctx.textBaseline = "top";
    ctx.lineWidth = ratio;
    ctx.setLineDash([4 * ratio, 4 * ratio]);
    ctx.fillStyle = colour(`${zone}-band`)();
    ctx.fillRect(bbox.left, top, bbox.width, bottom - top);
    ctx.fillStyle = ctx.strokeStyle = colour(zone)();
    ctx.fillText(`${MARKS[zone]} ${zone}`, bbox.left + 6 * ratio, top + 3 * ratio);
    if (zone !== "green") ctx.stroke(new Path2D(`M${bbox.left} ${bottom}h${bbox.width}`));
  }

  const look = {
    colour,
    legend: (format) => (_, cell) => orDash(format)(cell),
    formats: (kind) => CHART_FORMATS[kind],
    options: (figure, lines) => ({
      width: figure.clientWidth,
      padding: [8, 40, 0, 0],
      legend: {
        markers: {
          stroke: (_, at) => lines[at - 1].stroke.css,
          fill: (_, at) => lines[at - 1].fill?.css,
          dash: (_, at) => (lines[at - 1].dash ? "dashed" : "solid"),
        },
      },
    }),
    line: (days) => ({ points: { show: days.length < 3 } }),
    axis: { size: 26 },
    valueAxis: { size: 58 },
    returns: {
      height: 250,
      returns: { stroke: colour("returns") },
      var: { stroke: colour("line") },
      etl: { stroke: colour("etl") },
      marks: { size: 7 },
    },
    counts: { height: 160, label: "Count", axis: { grid: { show: false } }, band, top: (red) => red * 1.2 },
    charges: { height: 150, charge: { stroke: colour("line") } },
  };

  const PLOTS = { returns: plotReturns, counts: plotCounts, charges: plotCharges };
  const plots = new Map();

  // A folded chart has no width, so it is first drawn when it is opened.
  // A batch draws at once, which printing needs.
  function redraw() {
    const printing = root.classList.contains("printing");
    for (const figure of document.querySelectorAll("figure")) {
      if (figure.closest("details:not([open])")) continue;
      if (!plots.has(figure)) {
        const history = JSON.parse(figure.closest("article").dataset.series);
        plots.set(figure, PLOTS[figure.dataset.plot](figure, history, look));
      }
      const chart = plots.get(figure), width = printing ? PAPER_WIDTH : figure.clientWidth;
      chart.batch(() => chart.setSize({ width, height: chart.height }));
    }
  }

  function unfold(hash) {
    const book = document.getElementById(hash.slice(1))?.querySelector(":scope > details.book");
    if (book) book.open = true;
  }

  // Paper can't be unfolded, so everything is printed.
  let folded = [];
  addEventListener("beforeprint", () => {
    folded = [...folded, ...document.querySelectorAll("details:not([open])")];
    for (const details of folded) details.open = true;
    root.classList.add("printing");
    redraw();
  });
  addEventListener("afterprint", () => {
    for (const details of folded.splice(0)) details.open = false;
    root.classList.remove("printing");
    redraw();
  });
  addEventListener("click", ({ target }) => unfold(target.closest("a")?.hash ?? ""));
  addEventListener("toggle", redraw, true);
  addEventListener("resize", redraw);
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", redraw);
  unfold(location.hash);
  redraw();
})();
