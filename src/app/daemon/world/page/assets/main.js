// @ts-check
// Joins the parts: frames come in, the map and the panels are drawn, and the operator's actions go out.

import { drawChart } from "./chart.js";
import { SwarmMap } from "./map.js";
import { Members } from "./members.js";
import { Orders } from "./orders.js";
import { paintLegend } from "./paint.js";
import { showDetails, showHeader, showVehicles } from "./panel.js";
import { Surveys } from "./surveys.js";
import { TaskForm } from "./task-form.js";
import { Timeline } from "./timeline.js";
import { byId, figure, readColours, setText } from "./util.js";
import { World } from "./world.js";
import { Zones } from "./zones.js";

/** @typedef {import("./util.js").Point} Point */
/** @typedef {import("./panel.js").Selection} Selection */

const LONGEST_GLIDE_MS = 500;

const world = new World();
const form = byId("add-form");
const zones = new Zones(world, redraw);
const surveys = new Surveys(world, redraw);
const map = new SwarmMap(byId("map"), world, [surveys, zones], { pick, step, place, redraw });
const timeline = new Timeline(byId("timeline"), pick);
const taskForm = new TaskForm(world, (id) => pick({ kind: "task", id }));
const orders = new Orders(world);
const members = new Members(world);
const prefersStillness = matchMedia("(prefers-reduced-motion: reduce)");
let colours = readColours();
/** @type {Selection} */
let selection = null;
/** Vehicles glide from where they were drawn to where the newest frame has them. */
let glide = { from: /** @type {Point[]} */ ([]), to: /** @type {Point[]} */ ([]), time: NaN, began: 0, length: 1 };
let isDrawPending = false;
let arePanelsStale = true;
let refusal = "";

/** @returns {Point[]} */
function placesNow() {
  const share = prefersStillness.matches ? 1 : Math.min(1, (performance.now() - glide.began) / glide.length);
  return glide.to.map(([x, y], no) => {
    const [fromX, fromY] = glide.from[no] ?? [x, y];
    return [fromX + share * (x - fromX), fromY + share * (y - fromY)];
  });
}

function receive() {
  const { time = NaN, agents = [] } = world.frame?.allocation ?? {};
  if (time !== glide.time || agents.length !== glide.to.length) {
    const [began, to] = [performance.now(), agents.map(({ position: [x, y] }) => /** @type {Point} */ ([x, y]))];
    glide = { from: placesNow(), to, time, began, length: Math.max(1, Math.min(LONGEST_GLIDE_MS, began - glide.began)) };
  }
  refresh();
}

function refresh() {
  arePanelsStale = true;
  redraw();
}

function redraw() {
  if (!isDrawPending) requestAnimationFrame(draw);
  isDrawPending = true;
}

function draw() {
  isDrawPending = false;
  if (arePanelsStale) showPanels();
  const isGliding = performance.now() < glide.began + glide.length && !prefersStillness.matches;
  map.draw(colours, selection, placesNow());
  if (isGliding) redraw();
}

function showPanels() {
  arePanelsStale = false;
  const { frame, history, trouble } = world;
  const notice = trouble || refusal || (frame?.allocation.warnings.join(" · ") ?? "");
  setText(byId("notice"), notice);
  byId("notice").hidden = !notice;
  if (!frame) return;
  document.body.classList.toggle("in-field", history.in_field);
  setObjective(Boolean(frame.allocation.objective));
  showHeader(frame);
  showVehicles(frame);
  showDetails(frame, selection);
  orders.show(selection);
  members.show(selection);
  zones.show();
  surveys.show();
  setText(byId("attribution"), history.tiles?.attribution ?? "");
  byId("routes").hidden = !Timeline.isWanted(frame.allocation);
  if (!byId("routes").hidden) timeline.draw(colours, frame.allocation, selection);
  if (!frame.allocation.objective) drawChart(byId("chart"), colours, history.scores, frame.allocation.end_time);
  setText(byId("x-name"), history.origin ? "East (m)" : "x");
  setText(byId("y-name"), history.origin ? "North (m)" : "y");
}

/** Under `time` or `distance` there is no utility to show, and a new task needs no deadline. @param {boolean} hasObjective */
function setObjective(hasObjective) {
  if (document.body.classList.contains("has-objective") === hasObjective) return;
  document.body.classList.toggle("has-objective", hasObjective);
  const { due, timing } = form.elements;
  [due.value, timing.value] = hasObjective ? ["", "by"] : [due.defaultValue, "at"];
}

/** @param {Selection} chosen */
function pick(chosen) {
  selection = chosen;
  refresh();
}

/** Selects the next or the previous of the agents and then the tasks. @param {number} by */
function step(by) {
  const { agents = [], tasks = [] } = world.frame?.allocation ?? {};
  const all = [...agents.map(({ id }) => ({ kind: "agent", id })), ...tasks.map(({ id }) => ({ kind: "task", id }))];
  const at = all.findIndex(({ kind, id }) => kind === selection?.kind && id === selection.id);
  pick(/** @type {Selection} */ (all.at((at < 0 ? Math.min(by, 0) : at + by) % all.length) ?? null));
}

/** @param {Point} at */
function place([x, y]) {
  if (surveys.sketch.place([x, y]) || zones.sketch.place([x, y]) || members.place([x, y])) return;
  [form.elements.x.value, form.elements.y.value] = [figure(x), figure(y)];
  form.elements.task.focus();
}

/** @param {object} action */
async function act(action) {
  refusal = await world.act(action);
  refresh();
}

/** @param {string} theme */
function setTheme(theme) {
  document.documentElement.dataset.theme = theme;
  colours = readColours();
  paintLegend(byId("legend"), colours);
  refresh();
}

byId("range-form").addEventListener("submit", (/** @type {SubmitEvent} */ event) => {
  event.preventDefault();
  const text = byId("range").value.trim();
  const range = ["", "unlimited"].includes(text) ? null : Number(text);
  // JSON would turn what is not a number into null, and so into unlimited.
  if (range === null || Number.isFinite(range)) return act({ set_range: range });
  refusal = `The range “${text}” is not a number. Leave it empty for unlimited.`;
  refresh();
});

byId("pause").addEventListener("click", () => act({ set_paused: world.frame?.allocation.phase !== "paused" }));
byId("cancel").addEventListener("click", () => act({ cancel_task: selection?.id }));
byId("retry").addEventListener("click", () => act({ retry_task: { task: { id: selection?.id } } }));
byId("edit").addEventListener("click", () => taskForm.edit(world.frame?.allocation.tasks.find(({ id }) => id === selection?.id) ?? null));
byId("zoom-in").addEventListener("click", () => map.zoom(1.4));
byId("zoom-out").addEventListener("click", () => map.zoom(1 / 1.4));
byId("fit").addEventListener("click", () => map.fit());
byId("theme").addEventListener("click", () => setTheme(document.documentElement.dataset.theme === "dark" ? "light" : "dark"));
for (const kind of /** @type {const} */ (["agent", "task"])) {
  const picker = byId(`${kind}s`);
  picker.addEventListener("change", () => pick(picker.value ? { kind, id: picker.value } : null));
}

const prefersDark = matchMedia("(prefers-color-scheme: dark)");
prefersDark.addEventListener("change", () => setTheme(prefersDark.matches ? "dark" : "light"));
setTheme(prefersDark.matches ? "dark" : "light");
new ResizeObserver(refresh).observe(byId("stage"));
world.follow(receive);
