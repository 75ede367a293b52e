// @ts-check
// A row for each agent, with its stops and its return along the mission's time.

import { tieLines } from "./terms.js";
import { centreLabel, figure, freshPen, roundStep, strokeLines } from "./util.js";

/** @typedef {import("./util.js").Point} Point */
/** @typedef {import("./world.js").Allocation} Allocation */
/** @typedef {import("./panel.js").Selection} Selection */

const ROW = 20;
const MARGIN = { left: 84, right: 24, top: 20 };
const LEAST_WIDTH = 3;
/** A taller canvas is more than some browsers will draw. */
const MAX_ROWS = 500;

export class Timeline {
  /** What was last drawn, for clicks. @type {{left: number, right: number, row: number, chosen: Selection}[]} */
  #targets = [];

  /** @param {HTMLCanvasElement} canvas @param {(chosen: Selection) => void} pick */
  constructor(canvas, pick) {
    this.canvas = canvas;
    canvas.addEventListener("click", ({ offsetX: x, offsetY: y }) => {
      const row = Math.floor((y - MARGIN.top) / ROW);
      pick(this.#targets.findLast((target) => target.row === row && target.left <= x && x <= target.right)?.chosen ?? null);
    });
  }

  /** With one task an agent, the map says it all. @param {Allocation} allocation @returns {boolean} */
  static isWanted({ strategy, agents }) {
    return ["tour", "cbba"].includes(strategy) || agents.some(({ route, home }) => route.length > 1 || home);
  }

  /** @param {import("./util.js").Colours} colours @param {Allocation} allocation @param {Selection} selection */
  draw(colours, { agents: all, tasks, time }, selection) {
    const agents = all.slice(0, MAX_ROWS);
    const bottom = MARGIN.top + ROW * agents.length;
    this.canvas.style.height = `${bottom + 4}px`;
    const pen = freshPen(this.canvas);
    const right = this.canvas.clientWidth - MARGIN.right;
    const first = Math.min(time, ...agents.map(({ route }) => route[0]?.start ?? time));
    const last = Math.max(time, ...agents.map(({ route, home }) => Math.max(route.at(-1)?.end ?? 0, home?.arrival ?? 0)));
    // A world that has run for days has forgotten its first stops.
    const from = first > last - first ? first - 0.05 * (last - first) : 0;
    const span = 1.02 * (last - from) || 1;
    const x = (/** @type {number} */ moment) => MARGIN.left + ((moment - from) / span) * (right - MARGIN.left);
    const upright = (/** @type {number} */ moment) => /** @type {Point[]} */ ([[x(moment), MARGIN.top - 2], [x(moment), bottom]]);

    Object.assign(pen, { fillStyle: colours.muted, textBaseline: "middle" });
    const run = roundStep(span / Math.max(2, (right - MARGIN.left) / 160));
    for (let tick = Math.ceil(from / run); tick * run <= from + span; tick++) {
      strokeLines(pen, [upright(tick * run)], { colour: colours.grid });
      centreLabel(pen, `${figure(tick * run)} s`, x(tick * run), MARGIN.top / 2);
    }

    this.#targets = [];
    pen.textAlign = "left";
    agents.forEach(({ id, route, home }, row) => {
      const y = MARGIN.top + ROW * (row + 0.5);
      pen.fillStyle = selection?.kind === "agent" && selection.id === id ? colours.blue : colours.ink;
      pen.fillText(shortened(pen, id, MARGIN.left - 16), 10, y);
      this.#targets.push({ left: 0, right: Infinity, row, chosen: { kind: "agent", id } });
      const arrival = home?.arrival ?? null;
      strokeLines(pen, [[[x(from), y], [x(arrival ?? route.at(-1)?.end ?? from), y]]], { colour: colours.link });
      for (const { kind, task, station, survey, start, end, failed } of route) {
        const id = station ?? survey ?? task ?? "";
        const chosen = /** @type {Selection} */ ({ kind: kind === "station" ? kind : "task", id });
        const [left, width] = [x(start), Math.max(LEAST_WIDTH, x(end) - x(start))];
        const isChosen = kind !== "pass" && selection?.kind === chosen?.kind && selection?.id === id;
        const ofTask = failed ? colours.red : end <= time ? colours.green : colours.orange;
        pen.fillStyle = isChosen ? colours.blue : ({ station: colours.muted, pickup: colours.purple }[kind] ?? ofTask);
        pen.fillRect(left, y - 7, width, 14);
        pen.fillStyle = colours.panel;
        if (width > 20 && pen.measureText(id).width < width - 4) pen.fillText(id, left + 2, y + 1);
        // Colour alone would not tell everyone of a failure.
        if (failed) strokeLines(pen, [-1, 1].map((side) => [[left - 5, y - 5 * side], [left + 5, y + 5 * side]]), { colour: colours.ink, width: 1.5 });
        if (kind !== "pass") this.#targets.push({ left: left - 2, right: left + width + 2, row, chosen });
      }
      if (arrival !== null && arrival >= from) {
        const house = [[-5, 5], [-5, -1], [0, -6], [5, -1], [5, 5], [-5, 5]];
        strokeLines(pen, [house.map(([dx, dy]) => /** @type {Point} */ ([x(arrival) + dx, y + dy]))], { colour: colours.ink });
      }
    });
    for (const { isOrder, ...ends } of tieLines(agents, tasks)) {
      const [start, end] = [ends.from, ends.to].map(({ row, time }) => /** @type {Point} */ ([x(time), MARGIN.top + ROW * (row + 0.5)]));
      strokeLines(pen, isOrder ? arrow(start, end) : [[start, end]], { colour: colours.ink, dash: isOrder ? [] : [3, 2], alpha: 0.7 });
    }
    strokeLines(pen, [upright(time)], { colour: colours.ink, width: 1.5 });
  }
}

/** @param {Point} from @param {Point} to @returns {Point[][]} */
function arrow(from, [x, y]) {
  const heading = Math.atan2(y - from[1], x - from[0]);
  const [left, right] = [-0.5, 0.5].map((turn) => /** @type {Point} */ ([x - 7 * Math.cos(heading + turn), y - 7 * Math.sin(heading + turn)]));
  return [[from, [x, y]], [left, [x, y], right]];
}

/** @param {CanvasRenderingContext2D} pen @param {string} text @param {number} width @returns {string} */
function shortened(pen, text, width) {
  if (pen.measureText(text).width <= width) return text;
  const letters = [...text].slice(-20);
  while (letters.length > 1 && pen.measureText(`…${letters.join("")}`).width > width) letters.shift();
  return `…${letters.join("")}`;
}
