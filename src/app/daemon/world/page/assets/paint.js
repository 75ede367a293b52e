// @ts-check
// The marks for agents and tasks, on the map and in its legend.

import { paintStores } from "./stores.js";
import { freshPen, strokeLines } from "./util.js";

/** @typedef {import("./util.js").Point} Point */
/** @typedef {import("./util.js").Colours} Colours */
/** @typedef {{colour: keyof Colours, shape: Point[], isFilled: boolean}} Mark */

/** @param {number} sides @param {number} radius @param {number} turn @returns {Point[]} */
function polygon(sides, radius, turn = 0) {
  const angle = (/** @type {number} */ corner) => turn + (2 * Math.PI * corner) / sides;
  return Array.from({ length: sides + 1 }, (_, corner) => [radius * Math.cos(angle(corner)), radius * Math.sin(angle(corner))]);
}

const SQUARE = polygon(4, 7.5, Math.PI / 4);
const DIAMOND = polygon(4, 8);
const DISC = polygon(16, 5.5);
/** @type {Point[]} */
const DART = [[9, 0], [-6, 6], [-3, 0], [-6, -6], [9, 0]];
/** @type {Point[]} */
const CROSS = [[-5, -5], [5, 5], [0, 0], [5, -5], [-5, 5]];
/** @type {Point[]} */
const TICK = [[-6, 0], [-2, 5], [6, -6]];
/** @type {Point[]} */
const BAR = [[-6, 0], [6, 0]];

/** @type {Record<string, Mark>} */
export const TASK_MARKS = {
  open: { colour: "ink", shape: SQUARE, isFilled: false },
  assigned: { colour: "orange", shape: SQUARE, isFilled: true },
  committed: { colour: "purple", shape: DIAMOND, isFilled: true },
  completed: { colour: "green", shape: TICK, isFilled: false },
  expired: { colour: "red", shape: CROSS, isFilled: false },
  failed: { colour: "red", shape: DIAMOND, isFilled: false },
  cancelled: { colour: "muted", shape: BAR, isFilled: false },
};

/** @type {Record<string, Mark>} */
export const AGENT_MARKS = {
  idle: { colour: "muted", shape: DART, isFilled: false },
  assigned: { colour: "blue", shape: DART, isFilled: true },
  committed: { colour: "purple", shape: polygon(3, 8), isFilled: true },
  returning: { colour: "green", shape: DART, isFilled: true },
  held: { colour: "orange", shape: polygon(6, 7), isFilled: true },
  withdrawn: { colour: "orange", shape: polygon(6, 7), isFilled: false },
  finished: { colour: "green", shape: DISC, isFilled: true },
  missing: { colour: "red", shape: DISC, isFilled: false },
  flat: { colour: "red", shape: DISC, isFilled: true },
  expected: { colour: "muted", shape: DISC, isFilled: false },
  removed: { colour: "muted", shape: CROSS, isFilled: false },
};

/** @type {Record<string, Mark>} */
export const PLACE_MARKS = {
  station: { colour: "green", shape: polygon(5, 10, -Math.PI / 2), isFilled: false },
  pickup: { colour: "purple", shape: polygon(3, 6, -Math.PI / 2), isFilled: false },
};

/** @type {Record<string, {colour: keyof Colours, width?: number, dash?: number[], alpha?: number}>} */
const LINES = {
  link: { colour: "link" },
  trail: { colour: "blue", width: 2, alpha: 0.4 },
  plan: { colour: "blue", dash: [5, 4] },
  loop: { colour: "muted", dash: [2, 3] },
  coalition: { colour: "orange", width: 2, alpha: 0.8 },
};

/** @param {CanvasRenderingContext2D} pen @param {Colours} colours @param {string} kind @param {Point[][]} lines @param {boolean} isCrowded */
export function paintLines(pen, colours, kind, lines, isCrowded = false) {
  // Thin, solid lines are several times quicker to draw, and all that a crowd has room for.
  const plain = isCrowded ? { width: 1, dash: [], alpha: 0.45 } : {};
  strokeLines(pen, lines, { ...LINES[kind], ...plain, colour: colours[LINES[kind].colour] });
}

/**
 * @param {CanvasRenderingContext2D} pen @param {Colours} colours @param {Mark} mark
 * @param {{at: Point, heading: number}[]} places @param {number} size
 */
export function paintMarks(pen, colours, mark, places, size = 1) {
  const outlines = places.map(({ at: [x, y], heading }) => {
    const [cos, sin] = [size * Math.cos(heading), size * Math.sin(heading)];
    return mark.shape.map(([dx, dy]) => /** @type {Point} */ ([x + dx * cos - dy * sin, y + dx * sin + dy * cos]));
  });
  const colour = colours[mark.colour];
  strokeLines(pen, outlines, { colour, width: mark.isFilled || size < 1 ? 1 : 2 });
  pen.fillStyle = colour;
  if (mark.isFilled) pen.fill();
}

/** @param {Point} centre @param {number} radius @returns {Point[]} */
export const ring = ([x, y], radius) => polygon(radius < 12 ? 10 : 48, radius).map(([dx, dy]) => [x + dx, y + dy]);

/** @param {HTMLElement} list @param {Colours} colours */
export function paintLegend(list, colours) {
  list.replaceChildren();
  /** @param {string} text @returns {CanvasRenderingContext2D} */
  const entry = (text) => {
    const [item, canvas] = [document.createElement("li"), document.createElement("canvas")];
    item.append(canvas, text);
    list.append(item);
    return freshPen(canvas);
  };
  for (const [noun, marks] of Object.entries({ agent: AGENT_MARKS, task: TASK_MARKS })) {
    for (const [status, mark] of Object.entries(marks)) paintMarks(entry(`${status} ${noun}`), colours, mark, [{ at: [10, 10], heading: 0 }]);
  }
  for (const [name, mark] of Object.entries(PLACE_MARKS)) paintMarks(entry(name), colours, mark, [{ at: [10, 11], heading: 0 }], 0.9);
  const laden = /** @type {import("./world.js").Agent} */ ({ load: 1 });
  const charged = /** @type {import("./world.js").Agent} */ ({ battery: 0.6, battery_capacity: 1 });
  paintStores(entry("battery"), colours, [{ item: charged, at: [10, 27] }], false);
  paintStores(entry("cargo"), colours, [{ item: laden, at: [28, 27] }], false);
  for (const kind of Object.keys(LINES)) {
    paintLines(entry(kind), colours, kind, [["loop", "coalition"].includes(kind) ? ring([10, 10], 8) : [[0, 10], [20, 10]]]);
  }
}
