"use strict";
const data = JSON.parse(document.getElementById("data").textContent);
const map = document.getElementById("map");
const config = {
  responsive: true,
  displaylogo: false,
  modeBarButtons: [["zoomIn2d", "zoomOut2d", "autoScale2d", "toImage"]],
};

// A chart is drawn when it is first shown: a hidden one has no size.
function drawCharts() {
  for (const figure of document.querySelectorAll("figure:not(.drawn)")) {
    if (figure.closest("[hidden], details:not([open])")) continue;
    const chart = JSON.parse(figure.querySelector("script").textContent);
    Plotly.newPlot(figure.querySelector(".chart"), chart.data, chart.layout, config);
    figure.classList.add("drawn");
  }
}

function show(plan) {
  for (const part of document.querySelectorAll("[data-plan]")) {
    part.hidden = part.dataset.plan !== String(plan);
  }
  drawCharts();
  const zooming = { ...config, scrollZoom: true, displayModeBar: true };
  return map && Plotly.react(map, data.maps[plan], data.layout, zooming);
}

// The map's coordinates are Mercator's, in degrees, so the world is a square of 360.
let shownTiles = "";
function layTiles() {
  const [left, right] = map.layout.xaxis.range;
  const [bottom, top] = map.layout.yaxis.range;
  const wanted = Math.round(Math.log2(((360 / (right - left)) * map.clientWidth) / 256));
  const zoom = Math.min(Math.max(wanted, 0), 18);
  const count = 2 ** zoom;
  const size = 360 / count;
  const images = [];
  for (let x = Math.floor((left + 180) / size); x * size < right + 180 && images.length < 100; x++) {
    for (let y = Math.max(Math.floor((180 - top) / size), 0); y * size < 180 - bottom && y < count; y++) {
      images.push({
        source: `${data.tiles}/${zoom}/${((x % count) + count) % count}/${y}.png`,
        xref: "x", yref: "y", x: x * size - 180, y: 180 - y * size, sizex: size, sizey: size,
        sizing: "stretch", layer: "below", opacity: 0.7,
      });
    }
  }
  const tiles = images.map((image) => image.source).join();
  if (tiles === shownTiles) return;
  shownTiles = tiles;
  const view = { "xaxis.range": [left, right], "yaxis.range": [bottom, top] };
  Plotly.relayout(map, { images, ...view });
}

function sortBy(header) {
  const body = header.closest("table").tBodies[0];
  const sign = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  const byText = new Intl.Collator(undefined, { numeric: true }).compare;
  const rows = [...body.rows].sort((first, second) => {
    const [a, b] = [first, second].map((row) => row.cells[header.cellIndex]);
    return sign * (a.dataset.value - b.dataset.value || byText(a.textContent, b.textContent));
  });
  body.append(...rows);
  for (const other of header.parentElement.cells) other.removeAttribute("aria-sort");
  header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
}

for (const header of document.querySelectorAll("th")) header.onclick = () => sortBy(header);
document.querySelector("details")?.addEventListener("toggle", drawCharts);
document.getElementById("plan")?.addEventListener("change", (event) => show(event.target.value));
Promise.resolve(show(0)).then(() => {
  if (data.tiles) {
    layTiles();
    map.on("plotly_relayout", layTiles);
  }
  document.body.dataset.ready = "yes";
});
