// @ts-check
// The header, the score and the details. Ids are users' text, and only ever become text nodes.

import { answerText } from "./orders.js";
import { agentStores, stationRows, stopName } from "./stores.js";
import { termRows } from "./terms.js";
import { byId, figure, fixed, listed, setText } from "./util.js";

/** @typedef {import("./world.js").Frame} Frame */
/** @typedef {import("./world.js").Agent} Agent */
/** @typedef {import("./world.js").Task} Task */
/** @typedef {{kind: "agent" | "task" | "station", id: string} | null} Selection */

const STOPS_LISTED = 12;

/** @param {Frame} frame */
export function showHeader({ allocation, links }) {
  const { phase, time, end_time: end, missing, strategy, agents, range } = allocation;
  const clock = `${time.toFixed(1)}${end === null ? "" : ` of ${figure(end)}`} s`;
  const absent = listed(missing);
  const state = phase === "waiting" ? `waiting for ${absent || "the launch"}` : `${phase} · ${clock}${absent && ` · lost: ${absent}`}`;
  setText(byId("clock"), `${state} · ${strategy} · ${agents.filter(({ status }) => !["expected", "removed"].includes(status)).length} agents · ${links ? `${links.length} links` : "all linked"}`);
  setText(byId("pause"), phase === "paused" ? "Go on" : "Pause");
  byId("pause").disabled = !["running", "paused"].includes(phase);
  // The field follows the world only when the world changes, so that it keeps what is being typed.
  const field = byId("range");
  if (field.dataset.shown !== String(range)) [field.value, field.dataset.shown] = [range ?? "", String(range)];
  for (const key of /** @type {const} */ (["utility", "reward", "cost", "makespan", "distance"])) setText(byId(key), figure(allocation[key]));
}

/** @type {Record<string, string>} */
const ROBOT_STAGES = { grounded: "waiting", flying: "launched", silent: "stopped", landed: "parked" };

/** A row for each real vehicle that has reported. @param {Frame} frame */
export function showVehicles({ allocation }) {
  const [body] = byId("vehicles").tBodies;
  const heard = allocation.agents.flatMap(({ id, status, vehicle }) => (vehicle ? [{ id, status, ...vehicle }] : []));
  while (body.rows.length > heard.length) body.deleteRow(-1);
  heard.forEach(({ id, status, stage, mode, battery, not_ready, incident, news_age, robot }, at) => {
    const row = body.rows[at] ?? body.insertRow();
    const charge = battery === null ? "–" : `${Math.round(100 * battery)}%`;
    const isHeldUp = stage === "grounded" && not_ready !== null;
    const cells = [id, isHeldUp ? "not ready" : (robot && ROBOT_STAGES[stage]) || stage.replace("_", " "), mode ?? "–", charge, `${news_age.toFixed(0)} s ago`];
    cells.forEach((text, column) => setText(row.cells[column] ?? row.insertCell(), text));
    row.classList.toggle("trouble", isHeldUp || incident !== null || status === "missing");
  });
}

/** @param {Frame} frame @param {Selection} selection */
export function showDetails(frame, selection) {
  const { agents, tasks, stations } = frame.allocation;
  fillPicker(byId("agents"), agents, selection?.kind === "agent" ? selection.id : "");
  fillPicker(byId("tasks"), tasks, selection?.kind === "task" ? selection.id : "");
  const agent = selection?.kind === "agent" ? agents.find(({ id }) => id === selection.id) : undefined;
  const task = selection?.kind === "task" ? tasks.find(({ id }) => id === selection.id) : undefined;
  const station = selection?.kind === "station" ? stations?.find(({ id }) => id === selection.id) : undefined;
  const rows = agent ? agentRows(agent, frame) : task ? taskRows(task, agents) : station ? stationRows(station, agents) : fleetRows(tasks);

  const list = byId("details");
  const cells = Object.entries(rows).filter(([, value]) => value).flat();
  while (list.children.length > cells.length) list.lastChild.remove();
  cells.forEach((text, at) => setText(list.children[at] ?? list.appendChild(document.createElement(at % 2 ? "dd" : "dt")), text));
  const isLive = ["open", "assigned", "committed"].includes(task?.status ?? "");
  byId("cancel").hidden = byId("edit").hidden = !isLive;
  byId("retry").hidden = !task || isLive || frame.allocation.phase === "finished";
}

/** Rebuilding a list closes it, so it is left alone unless its ids changed. @param {HTMLSelectElement} picker @param {{id: string}[]} items @param {string} chosen */
function fillPicker(picker, items, chosen) {
  const ids = ["", ...items.map(({ id }) => id)];
  if (ids.length !== picker.length || ids.some((id, at) => picker.options[at].value !== id)) {
    picker.replaceChildren(...ids.map((id) => new Option(id || "none", id)));
  }
  if (picker.value !== chosen) picker.value = chosen;
}

/** @param {{position: number[], lat?: number, lon?: number}} item @returns {string} */
function place({ position, lat, lon }) {
  if (lat !== undefined && lon !== undefined) return `${fixed(lat, 6)}°, ${fixed(lon, 6)}°`;
  return (position[2] ? position : position.slice(0, 2)).map(figure).join(", ");
}

/** @param {Agent} agent @param {Frame} frame @returns {Record<string, string>} */
function agentRows(agent, { allocation: { agents, tasks, time, objective }, links }) {
  const no = agents.indexOf(agent);
  const heard = links?.filter((link) => link.includes(no)).map(([a, b]) => agents[a + b - no].id);
  const isBidding = ["assigned", "committed"].includes(agent.status) || (agent.status === "held" && agent.bid > 0);
  const ahead = agent.route.filter(({ end }) => end > time);
  const stops = ahead.slice(0, STOPS_LISTED).map((stop) => `${stopName(stop)} at ${figure(stop.start)} s`);
  const { arrival = null, by = null } = agent.home ?? {};
  return {
    Agent: agent.id,
    Status: agent.status,
    Order: agent.order ? `${agent.order.kind}, ${answerText(agent.order)}` : "",
    ...vehicleRows(agent),
    ...agentStores(agent, tasks),
    [isBidding || !agent.task ? "Task" : "Last task"]: agent.task ?? "none",
    Bid: isBidding && !objective ? figure(agent.bid) : "",
    Coalition: tasks.find(({ id }) => id === agent.task)?.agents.join(", ") ?? "",
    Route: ahead.length > 1 ? stops.join(", ") + (ahead.length > STOPS_LISTED ? ` and ${ahead.length - STOPS_LISTED} more` : "") : "",
    Home: [arrival !== null && `at ${figure(arrival)} s`, by !== null && `due by ${figure(by)} s`].filter(Boolean).join(", "),
    Hears: heard ? heard.join(", ") || "no one" : "everyone",
    Position: place(agent),
    Speed: figure(Number(Math.hypot(...agent.velocity).toFixed(9))),
  };
}

/** @param {Agent} agent @returns {Record<string, string>} */
function vehicleRows({ vehicle, position }) {
  if (!vehicle) return {};
  const { max_speed: speed, max_acceleration: acceleration } = vehicle;
  return {
    "Not ready": vehicle.not_ready ?? "",
    Incident: vehicle.incident ?? "",
    Warnings: vehicle.warnings.join(". "),
    Limits: speed && acceleration ? `${figure(speed.value)} m/s (${speed.source}), ${figure(acceleration.value)} m/s² (${acceleration.source})` : "",
    Pace: speed && vehicle.robot ? `${figure(speed.value)} m/s (${speed.source})` : "",
    Heading: vehicle.heading === undefined ? "" : `${fixed(vehicle.heading, 2)} rad`,
    Height: vehicle.robot ? "" : `${fixed(position[2], 1)} m above the origin`,
  };
}

/** @param {Task} task @param {Agent[]} agents @returns {Record<string, string>} */
function taskRows(task, agents) {
  const member = (/** @type {string} */ id) => {
    const bid = agents.find((agent) => agent.id === id && agent.task === task.id)?.bid;
    return bid ? `${id} (bid ${figure(bid)})` : id;
  };
  return {
    Task: task.id,
    Status: task.status,
    Coalition: task.agents.map(member).join(", "),
    [task.agents.length || task.status === "failed" ? "Not done" : "No agent"]: task.reason?.text ?? "",
    ...termRows(task),
    Reward: figure(task.reward),
    Priority: task.priority ? String(task.priority) : "",
    Load: task.load ? figure(task.load) : "",
    Pickup: task.pickup ? place({ position: task.pickup }) : "",
    Aboard: task.aboard ?? "",
    "Not before": task.earliest ? `${figure(task.earliest)} s` : "",
    Service: task.service_time ? `${figure(task.service_time)} s` : "",
    Deadline: task.deadline === undefined ? "" : `${figure(task.deadline)} s`,
    Loop: task.loiter ? `radius ${figure(task.loiter.radius)} in ${figure(task.loiter.duration)} s` : "",
    Position: place(task),
  };
}

/** @param {Task[]} tasks @returns {Record<string, string>} */
function fleetRows(tasks) {
  const statuses = [...new Set(tasks.map(({ status }) => status))].sort();
  const counts = statuses.map((wanted) => `${tasks.filter(({ status }) => status === wanted).length} ${wanted}`);
  return { Tasks: counts.join(", ") || "none" };
}
