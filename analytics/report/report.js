"use strict";

function sortBy(header) {
  const table = header.closest("table");
  const body = table.tBodies[0];
  const sign = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  const numeric = header.classList.contains("number");
  const key = (row) => {
    const cell = row.cells[header.cellIndex];
    return numeric ? Number(cell.dataset.value) : cell.textContent;
  };
  // Runs with hindsight, and then missing figures, stay at the bottom either way.
  const lateness = (row) => 2 * row.classList.contains("apart") + Number.isNaN(key(row));
  const order = (a, b) => (numeric ? a - b : a.localeCompare(b, "en", { numeric: true }));
  const rows = [...body.rows];
  rows.sort((a, b) => lateness(a) - lateness(b) || sign * order(key(a), key(b)) || 0);
  body.append(...rows);
  for (const each of table.tHead.rows[0].cells) each.removeAttribute("aria-sort");
  header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
}

for (const header of document.querySelectorAll("th")) {
  header.addEventListener("click", () => sortBy(header));
}

// A viewBox lets a chart shrink to the paper, which is laid out too late for Plotly to redraw it.
function makeScalable(chart) {
  const layers = chart.querySelectorAll("svg.main-svg");
  const [width, height] = ["width", "height"].map((side) => layers[0].getAttribute(side));
  for (const layer of layers) layer.setAttribute("viewBox", `0 0 ${width} ${height}`);
  chart.style.setProperty("--shape", `${width} / ${height}`);
}

// Plotly's own legend crowds out the plot on a narrow screen, and prints the names of hidden lines.
function legend(chart, traces) {
  const keys = Object.assign(document.createElement("div"), { className: "legend" });
  traces.forEach((trace, index) => {
    if (!trace.name || trace.showlegend === false) return;
    const key = keys.appendChild(document.createElement("button"));
    const swatch = key.appendChild(document.createElement("i"));
    swatch.className = trace.marker?.symbol ?? (trace.fill ? "area" : trace.line?.dash) ?? "";
    if (trace.mode === "markers") swatch.classList.add("mark");
    swatch.style.color = (trace.line ?? trace.marker)?.color;
    key.append(new DOMParser().parseFromString(trace.name, "text/html").body.textContent);
    key.setAttribute("aria-pressed", trace.visible !== "legendonly");
    key.addEventListener("click", () => {
      const shown = key.getAttribute("aria-pressed") !== "true";
      key.setAttribute("aria-pressed", shown);
      Plotly.restyle(chart, { visible: shown || "legendonly" }, [index]);
    });
  });
  return keys;
}

function draw(chart) {
  const { data, layout } = JSON.parse(chart.nextElementSibling.textContent);
  const small = chart.closest(".grid") !== null;
  const touch = matchMedia("(pointer: coarse)").matches;
  if (touch) layout.dragmode = false; // a finger must still scroll the page
  if (layout.showlegend) chart.before(legend(chart, data));
  layout.showlegend = false;
  const config = {
    responsive: true,
    displaylogo: false,
    displayModeBar: small || touch ? false : "hover",
    modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetScale2d"]],
  };
  chart.style.height = `${layout.height}px`;
  delete layout.height;
  return Plotly.newPlot(chart, data, layout, config).then(() => {
    makeScalable(chart);
    chart.on("plotly_afterplot", () => makeScalable(chart));
  });
}

Promise.all([...document.querySelectorAll(".chart")].map(draw)).then(() => {
  document.body.dataset.drawn = "yes";
});
