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

// Traces of flows have a `meta` with their product and scenario. It is empty for all together.
const switches = [...document.querySelectorAll("[data-switch]")];
function withChosenFlows(traces) {
  const chosen = switches.filter((select) => select.value);
  const fits = (kind) =>
    chosen.length
      ? chosen.every((select) => kind[select.dataset.switch] === select.value)
      : !Object.keys(kind).length;
  return traces.map((trace) => (trace.meta ? { ...trace, visible: fits(trace.meta) } : trace));
}

function show(plan) {
  for (const part of document.querySelectorAll("[data-plan]")) {
    part.hidden = part.dataset.plan !== String(plan);
  }
  drawCharts();
  const modeBarButtons = [["zoomIn2d", "zoomOut2d", "resetScale2d", "toImage"]];
  const zooming = { ...config, modeBarButtons, scrollZoom: true, displayModeBar: true };
  return map && Plotly.react(map, withChosenFlows(data.maps[plan]), data.layout, zooming);
}

// The map's coordinates are Mercator's, in degrees, so the world is a square of 360.
function tilesInView() {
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
        source: data.tiles.replace("{z}", zoom).replace("{x}", ((x % count) + count) % count).replace("{y}", y),
        xref: "x", yref: "y", x: x * size - 180, y: 180 - y * size, sizex: size, sizey: size,
        sizing: "stretch", layer: "below", opacity: 0.7,
      });
    }
  }
  return images;
}

function scaleBar() {
  const { share, text } = scaleOf(map.layout.xaxis.range, map.layout.yaxis.range, data);
  const paper = { xref: "paper", yref: "paper" };
  return {
    shape: { ...paper, type: "line", x0: 0.02, x1: 0.02 + share, y0: 0.03, y1: 0.03, line: { width: 3, color: "#1c2733" } },
    label: { ...paper, text, x: 0.02, y: 0.035, xanchor: "left", yanchor: "bottom", showarrow: false },
  };
}

// What depends on the view is part of the plot, so that an exported picture has it too.
const { shapes: land = [], annotations: credits = [] } = structuredClone(data.layout ?? {});
let dressedView = "";
function dress() {
  const view = { "xaxis.range": map.layout.xaxis.range, "yaxis.range": map.layout.yaxis.range };
  if (JSON.stringify(view) === dressedView) return;
  dressedView = JSON.stringify(view);
  const { shape, label } = scaleBar();
  const images = data.tiles ? tilesInView() : [];
  return Plotly.relayout(map, { shapes: [...land, shape], annotations: [...credits, label], images, ...view });
}

// A server may answer a refusal with a picture, so the lack of a Referer is told in any case.
function warnOfMissingTiles() {
  const reveal = (id) => document.getElementById(id)?.removeAttribute("hidden");
  if (location.protocol === "file:") reveal("no-referer");
  Object.assign(new Image(), { onerror: () => reveal("no-tiles"), src: tilesInView()[0]?.source });
}

document.querySelector("details")?.addEventListener("toggle", drawCharts);
for (const select of document.querySelectorAll("select")) {
  select.onchange = () => show(document.getElementById("plan")?.value ?? 0);
}
Promise.resolve(show(0)).then(async () => {
  if (map) {
    await dress();
    map.on("plotly_relayout", dress);
    if (data.tiles) warnOfMissingTiles();
  }
  document.body.dataset.ready = "yes";
});
