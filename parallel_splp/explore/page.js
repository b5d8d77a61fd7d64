const byId = (id) => document.getElementById(id);
const opening = JSON.parse(byId("opening").textContent);
const token = new URLSearchParams(location.search).get("token");
const place = new Map(opening.ids.map((id, k) => [id, k]));
const BY_SITE = ["new_sites", "statuses", "fixed_costs", "capacities"];
const OF_A_NEW_SITE = { statuses: "free", fixed_costs: 0, capacities: null };
const DOWNLOADS = { workbook: "workbook", report: "report", command: "command line" };

let changes = null; // Of the what-if that is shown. They run ahead of the server's.
let [unanswered, answeredAt] = [0, 0]; // Requests on their way, and the version after the last.
let sending = Promise.resolve();
let state = { version: -1 };
let plan = { number: 0, traces: [], open: [], closes: [] };
let map = null;

const element = (tag, properties, ...children) => {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
};
const address = (path, values) => `${path}?${new URLSearchParams({ token, ...values })}`;
const say = (id, text) => Object.assign(byId(id), { textContent: text, hidden: !text });

// Talking to the server

// One at a time, so that they arrive in their order.
function send(request) {
  unanswered++;
  document.body.dataset.state = "sent";
  sending = sending.then(async () => {
    try {
      const reply = await fetch(address("change"), { method: "POST", body: JSON.stringify(request) });
      if (reply.ok) answeredAt = (await reply.json()).version;
      say("trouble", reply.ok ? state.notice : await reply.text());
    } catch {
      say("trouble", "The server does not answer, so that change is lost.");
    }
    unanswered--;
    if (state.version >= answeredAt) showControls();
  });
}

async function follow() {
  for (;;) {
    const reply = await fetch(address("state", { version: state.version, plan: plan.number })).catch(() => null);
    if (!reply?.ok) {
      const failed = reply?.status === 500 && `The page has failed: ${await reply.text()}`;
      say("trouble", failed || "The server has ended. Start it again, and open the address that it prints.");
      if (!failed) return;
      await new Promise((resolve) => setTimeout(resolve, 2000));
      continue;
    }
    const { notice } = state;
    state = await reply.json();
    if (state.notice !== notice) say("trouble", state.notice);
    if (state.plan) showPlan(state.plan);
    showControls();
  }
}

// An id may be any text, "__proto__" too, so these objects inherit nothing.
function copyOf(stated) {
  const copy = structuredClone(stated);
  for (const name of BY_SITE) Object.setPrototypeOf(copy[name], null);
  return copy;
}

function change(edit) {
  changes = copyOf(changes);
  edit(changes);
  send({ show: changes });
}

// A value that the baseline has too is no change.
function put(values, key, value, usual) {
  if (value === usual) delete values[key];
  else values[key] = value;
}

// Sites

const usualOf = (column, id) => (place.has(id) ? opening[column][place.get(id)] : OF_A_NEW_SITE[column]);
const valueOf = (column, id) => (id in changes[column] ? changes[column][id] : usualOf(column, id));
const allSites = () => [...opening.ids, ...Object.keys(changes.new_sites)];
const [toRadians, toDegrees] = [Math.PI / 180, 180 / Math.PI];

function positionOf(id) {
  const [x, y] = changes.new_sites[id] ?? usualOf("points", id);
  if (!opening.geographic) return [x, y];
  const acrossDateLine = map.layout.xaxis.range[1] > 180 && x + 360 <= map.layout.xaxis.range[1];
  return [acrossDateLine ? x + 360 : x, Math.asinh(Math.tan(y * toRadians)) * toDegrees];
}

function pointOf([x, y]) {
  const point = opening.geographic ? [((x + 540) % 360) - 180, Math.atan(Math.sinh(y * toRadians)) * toDegrees] : [x, y];
  return point.map((k) => Number(k.toPrecision(9)));
}

function median(values) {
  const sorted = values.map((k) => k ?? Infinity).sort((a, b) => a - b);
  const middle = sorted[sorted.length >> 1];
  return middle < Infinity ? middle : null;
}

// It is like the median site, and a candidate like any other.
function addSite(position) {
  let number = 1;
  while (allSites().includes(`New ${number}`)) number++;
  const id = `New ${number}`;
  change((own) => {
    own.new_sites[id] = pointOf(position);
    own.fixed_costs[id] = median(opening.fixed_costs);
    put(own.capacities, id, opening.has_sizes ? null : median(opening.capacities), null);
  });
  return id;
}

function clickMap(position, near) {
  let [least, chosen] = [near, ""];
  for (const id of allSites()) {
    const apart = Math.hypot(...positionOf(id).map((k, axis) => k - position[axis]));
    if (apart <= least) [least, chosen] = [apart, id];
  }
  if (!chosen && !opening.no_new_sites) chosen = addSite(position);
  listSites();
  byId("site").value = chosen;
  showSite();
}

// Showing

let listed = "";
function listSites() {
  const [sites, open, list] = [allSites(), new Set(plan.open), byId("site")];
  if (listed === (listed = JSON.stringify([sites.slice(opening.ids.length), plan.open]))) return;
  const chosen = list.value;
  const option = (id) => new Option((usualOf("names", id) ?? id) + (open.has(id) ? " (open)" : ""), id);
  list.replaceChildren(new Option("choose one", ""), ...sites.map(option));
  list.value = sites.includes(chosen) ? chosen : "";
}

// What someone is typing is left alone.
function fill(input, value) {
  if (!input.dataset.typing) input.value = value ?? "";
}

function showSite() {
  const id = byId("site").value;
  byId("editor").hidden = !id;
  byId("kept").hidden = valueOf("statuses", id) !== "open";
  byId("remove").hidden = place.has(id);
  for (const button of document.querySelectorAll("[data-status]")) {
    button.ariaPressed = button.dataset.status === valueOf("statuses", id);
  }
  for (const column of ["fixed_costs", "capacities"]) fill(byId(column), valueOf(column, id));
  drawMap();
}

function marksAt(name, ids, marker, labels) {
  const positions = ids.map(positionOf);
  const text = labels && ids.map((id) => (usualOf("names", id) ?? id).slice(0, 30).replaceAll("&", "&amp;").replaceAll("<", "&lt;"));
  return { name, x: positions.map((k) => k[0]), y: positions.map((k) => k[1]), marker, text };
}

let drawn = "";
function drawMap() {
  const chosen = byId("site").value;
  if (!map || drawn === (drawn = JSON.stringify([plan.number, chosen, changes.statuses, changes.new_sites]))) return;
  const sites = allSites();
  const ruledOut = sites.filter((id) => valueOf("statuses", id) === "closed");
  const toName = new Set([chosen, ...Object.keys(changes.new_sites), ...plan.closes.slice(0, 30)]);
  const unnamed = sites.filter((id) => toName.has(id) && !plan.open.includes(id));
  const traces = [
    ...plan.traces,
    marksAt("Ruled out", ruledOut, { symbol: "x", size: 13, color: "#52606d" }),
    marksAt("Chosen", chosen ? [chosen] : [], { symbol: "square-open", size: 30, color: "#0072b2", line: { width: 2 } }),
    marksAt("", unnamed, { symbol: "circle", size: 0, color: INK }, true),
  ].filter((trace) => trace.x.length);
  map.show(traces);
  byId("legend").replaceChildren(...legendOf(traces));
}

function showPlan(news) {
  plan = news;
  byId("decision").textContent = plan.decision;
  const said = plan.differences.length ? plan.differences : ["This is the baseline."];
  byId("differences").replaceChildren(...said.map((text) => element("li", {}, text)));
  byId("answer").innerHTML = plan.answer;
  byId("tables").innerHTML = plan.tables;
  byId("map-note").textContent = plan.note ?? "";
  if (!plan.layout) return;
  byId("map-part").hidden = false;
  const scale = { geographic: opening.geographic, unit: opening.no_new_sites ? "" : opening.unit };
  map = new PlanMap(byId("map"), byId("tip"), plan.layout, scale, clickMap);
}

function downloads(hasPlan, which = {}) {
  const kinds = Object.entries(DOWNLOADS).filter(([kind]) => hasPlan || kind === "command");
  return kinds.flatMap(([kind, text]) => [element("a", { href: address("download", { kind, ...which }), download: "" }, text), " "]);
}

let compared = "";
function showWhatIfs() {
  if (compared === (compared = JSON.stringify([state.what_ifs, state.is_current]))) return;
  byId("downloads").replaceChildren("Download this one's ", ...downloads(state.is_current));
  const body = byId("what-ifs").tBodies[0];
  const controls = () => [...body.querySelectorAll("button, a")];
  const focused = controls().indexOf(document.activeElement);
  const rows = state.what_ifs.map(({ name, cells, is_shown, has_plan }, k) => {
    const show = element("button", { onclick: () => send({ branch: name }) }, name);
    const forget = element("button", { onclick: () => send({ forget: name }), ariaLabel: `Forget ${name}` }, "Forget");
    const contents = [[show], ...cells.map((text) => [text]), downloads(has_plan, { name }), k ? [forget] : []];
    return element("tr", { ariaCurrent: is_shown }, ...contents.map((own) => element("td", {}, ...own)));
  });
  body.replaceChildren(...rows);
  controls()[focused]?.focus();
}

function showControls() {
  const isLatest = !unanswered && state.version >= answeredAt;
  if (isLatest) changes = copyOf(state.changes);
  const question = { ...opening.question, ...changes.question };
  for (const name of ["objective", "open_count", "max_distance", "budget"]) fill(byId(name), question[name]);
  byId("capacitated").checked = question.capacitated;
  fill(byId("demand"), Number((100 * changes.demand_factor).toPrecision(12)));
  byId("undo").ariaDisabled = !state.can_undo;
  say("status", state.status);
  say("advice", state.advice);
  document.body.classList.toggle("stale", !state.is_current);
  listSites();
  showSite();
  showWhatIfs();
  if (isLatest) document.body.dataset.state = state.is_done ? "done" : state.is_current ? "plan" : "solving";
}

// Listening

function whenChanged(id, edit) {
  const input = byId(id);
  input.oninput = () => (input.dataset.typing = "yes");
  input.onblur = () => delete input.dataset.typing;
  input.onchange = () => {
    delete input.dataset.typing;
    const text = input.value.trim();
    const value = input.type === "checkbox" ? input.checked : text ? (isFinite(text) ? Number(text) : text) : null;
    if (input.reportValidity()) change((own) => edit(own, value));
  };
}

const ask = (own, name, value) => put(own.question, name, value, opening.question[name]);
const setOfSite = (own, column, value) => put(own[column], byId("site").value, value, usualOf(column, byId("site").value));

for (const name of Object.keys(opening.question)) whenChanged(name, (own, value) => ask(own, name, value));
whenChanged("demand", (own, value) => (own.demand_factor = (value ?? 100) / 100));
whenChanged("fixed_costs", (own, value) => setOfSite(own, "fixed_costs", value ?? 0));
whenChanged("capacities", (own, value) => {
  setOfSite(own, "capacities", value);
  if (value !== null) ask(own, "capacitated", true);
});
for (const button of document.querySelectorAll("[data-status]")) {
  button.onclick = () => change((own) => setOfSite(own, "statuses", button.dataset.status));
}
byId("remove").onclick = () => {
  const id = byId("site").value;
  byId("site").value = "";
  byId("site").focus();
  change((own) => BY_SITE.forEach((name) => delete own[name][id]));
};
byId("site").onchange = showSite;
byId("undo").onclick = () => send({ undo: true });
byId("naming").onsubmit = (event) => {
  event.preventDefault();
  send({ name: byId("name").value.trim() });
  byId("name").value = "";
};
byId("zoom-in").onclick = () => map.zoom(1.5);
byId("zoom-out").onclick = () => map.zoom(1 / 1.5);
byId("zoom-all").onclick = () => map.showAll();
follow();
