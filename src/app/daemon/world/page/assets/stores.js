// @ts-check
// Batteries, stations and cargo: their marks on the map, and their rows in the details.

import { figure, listed } from "./util.js";

/** @typedef {import("./util.js").Point} Point */
/** @typedef {import("./util.js").Colours} Colours */
/** @typedef {import("./world.js").Agent} Agent */
/** @typedef {import("./world.js").Task} Task */

const GAUGE = { width: 22, height: 5, rise: 19 };

/** @param {import("./world.js").Stop} stop @returns {string} */
export function stopName({ kind, task, station, survey }) {
  if (kind === "pass") return `pass over ${survey}`;
  return kind === "station" ? `call at ${station}` : kind === "pickup" ? `pick up ${task}` : (task ?? "");
}

/** @param {Task} task @returns {boolean} */
export const awaitsPickup = ({ pickup, aboard, status }) => Boolean(pickup) && !aboard && ["open", "assigned", "committed"].includes(status);

/**
 * Above each vehicle: a gauge, which turns red at the reserve, and a box with its load.
 * @param {CanvasRenderingContext2D} pen @param {Colours} colours @param {{item: Agent, at: Point}[]} marks @param {boolean} isCrowded
 */
export function paintStores(pen, colours, marks, isCrowded) {
  const size = isCrowded ? 0.55 : 1;
  const [width, height, rise] = [GAUGE.width, GAUGE.height, GAUGE.rise].map((pixels) => size * pixels);
  for (const { item, at: [x, y] } of marks) {
    const { battery, battery_capacity: capacity, battery_reserve: reserve = 0, load } = item;
    if (battery !== undefined && capacity) {
      pen.fillStyle = colours.link;
      pen.fillRect(x - width / 2, y - rise, width, height);
      pen.fillStyle = battery <= reserve ? colours.red : colours.green;
      pen.fillRect(x - width / 2, y - rise, width * Math.min(1, battery / capacity), height);
    }
    if (load) {
      pen.fillStyle = colours.purple;
      pen.fillRect(x - width / 2 - 2 * height, y - rise - 1, 1.4 * height, 1.4 * height);
    }
  }
}

/** @param {Agent} agent @param {Task[]} tasks @returns {Record<string, string>} */
export function agentStores({ id, battery, battery_capacity, battery_reserve, load, capacity, station, distance }, tasks) {
  const outOf = (/** @type {number} */ amount, /** @type {number | undefined} */ most) => figure(amount) + (most === undefined ? "" : ` of ${figure(most)}`);
  return {
    Battery: battery === undefined ? "" : `${outOf(battery, battery_capacity)}, reserve ${figure(battery_reserve ?? 0)}`,
    Load: load === undefined ? "" : outOf(Number(load.toFixed(9)), capacity),
    Parcels: listed(tasks.filter(({ aboard }) => aboard === id).map((task) => task.id)),
    "Parked at": station ?? "",
    Distance: distance ? `${figure(distance)}, flown and planned` : "",
  };
}

/** @param {import("./world.js").Station} station @param {Agent[]} agents @returns {Record<string, string>} */
export function stationRows({ id, charge_rate, swap_time, supplies, slots }, agents) {
  return {
    Station: id,
    Charges: charge_rate === undefined ? "" : `${figure(charge_rate)} a second`,
    Swaps: swap_time === undefined ? "" : `in ${figure(swap_time)} s`,
    Slots: slots ? `${slots} at a time` : "",
    Supplies: supplies ? "yes" : "no",
    Parked: listed(agents.filter(({ station }) => station === id).map((agent) => agent.id)) || "no one",
  };
}
