// @ts-check
// Zones and breaches: on the map, and the panel that adds and removes zones.

import { paintMarks, ring } from "./paint.js";
import { byId, figure, label, setText, strokeLines } from "./util.js";

/** @typedef {import("./util.js").Point} Point */
/** @typedef {import("./util.js").Colours} Colours */
/** @typedef {import("./world.js").World} World */
/** @typedef {import("./world.js").Zone} Zone */
/** @typedef {import("./world.js").Breach} Breach */

const BREACHES_LISTED = 5;
const MAX_NAMES = 30;

/** @type {import("./paint.js").Mark} */
const BREACH = { colour: "red", shape: [[0, -9], [8, 6], [-8, 6], [0, -9]], isFilled: true };

export class Zones {
  #world;
  #form = byId("zone-form");
  #redraw;
  /** @type {Zone[] | null} */
  #listed = null;

  /** @param {World} world @param {() => void} redraw */
  constructor(world, redraw) {
    [this.#world, this.#redraw] = [world, redraw];
    this.#form.addEventListener("input", redraw);
    this.#form.addEventListener("submit", (/** @type {SubmitEvent} */ event) => {
      event.preventDefault();
      this.#add();
    });
    byId("zone-remove").addEventListener("click", async () => {
      const id = byId("zones").value;
      const refused = await world.act({ remove_zone: id });
      setText(byId("zone-answer"), refused ? `Not removed. ${refused}` : `Removed ${id}.`);
    });
  }

  /** Takes a point from the map as the next corner, if a zone is being drawn. @param {Point} at @returns {boolean} */
  place([x, y]) {
    const { corners } = this.#form.elements;
    if (!byId("zone-drawing").open) return false;
    corners.value = `${corners.value} ${figure(x)},${figure(y)}`.trim();
    this.#redraw();
    return true;
  }

  show() {
    const { zones, frame } = this.#world;
    if (this.#listed !== zones) byId("zones").replaceChildren(...zones.map(({ id }) => new Option(id, id)));
    this.#listed = zones;
    byId("zone-picker").hidden = !zones.length;
    const { closest_approach: closest, breaches, no_separation } = frame?.allocation ?? {};
    const none = no_separation && closest != null ? "No breaches of zones, and no separation set" : "No breaches";
    const count = breaches && ([none, "1 breach"][breaches.length] ?? `${breaches.length} breaches`);
    setText(byId("safety"), count ? `${count}${typeof closest === "number" ? ` · closest approach ${figure(closest)}` : ""}` : "");
    const [list, latest] = [byId("breaches"), breaches?.slice(-BREACHES_LISTED) ?? []];
    while (list.children.length > latest.length) list.lastChild.remove();
    latest.forEach((breach, at) => setText(list.children[at] ?? list.appendChild(document.createElement("li")), described(breach)));
  }

  /** Shades what each zone forbids while it stands, and outlines one that is yet to begin. @param {CanvasRenderingContext2D} pen @param {Colours} colours @param {(at: number[]) => Point} toScreen */
  paint(pen, colours, toScreen) {
    const { zones, frame } = this.#world;
    const now = frame?.allocation.time ?? 0;
    for (const { id, kind, rings, floor, ceiling, earliest, until } of zones) {
      if (until !== null && now >= until) continue;
      const outlines = rings.map((corners) => [...corners, corners[0]].map(toScreen));
      const dash = floor === null && ceiling === null ? [] : [6, 4];
      strokeLines(pen, outlines, { colour: colours.red, width: 1.5, dash: now < earliest ? [1.5, 4] : dash });
      if (now >= earliest) {
        if (kind === "keep_in") pen.rect(0, 0, pen.canvas.clientWidth, pen.canvas.clientHeight);
        [pen.fillStyle, pen.globalAlpha] = [colours.red, 0.13];
        pen.fill("evenodd");
        pen.globalAlpha = 1;
      }
      const [x, y] = outlines[0].reduce((top, at) => (at[1] < top[1] ? at : top));
      const heights = [floor !== null && ` from ${figure(floor)}`, ceiling !== null && ` up to ${figure(ceiling)}`];
      const times = [now < earliest && `, begins at ${figure(earliest)} s`, until !== null && `, ends at ${figure(until)} s`];
      if (zones.length <= MAX_NAMES) label(pen, id + [...heights, ...times].filter(Boolean).join(""), x + 4, y - 5, pen.canvas.clientWidth);
    }
    paintMarks(pen, colours, BREACH, (frame?.allocation.breaches ?? []).map(({ position }) => ({ at: toScreen(position), heading: 0 })));
    if (!byId("zone-drawing").open) return;
    const [corners, radius] = [this.#corners().filter((at) => at.every(Number.isFinite)), this.#form.elements.radius.valueAsNumber];
    const outline = corners.length === 1 && radius > 0 ? around(corners[0], radius) : [...corners, ...corners.slice(0, 1)];
    strokeLines(pen, [outline.map(toScreen), ...corners.map((at) => ring(toScreen(at), 3))], { colour: colours.orange, width: 2 });
  }

  /** @returns {number[][]} */
  #corners() {
    const pairs = this.#form.elements.corners.value.trim().replaceAll(/\s*,\s*/g, ",").split(/\s+/).filter(Boolean);
    return pairs.map((/** @type {string} */ pair) => pair.split(",").map((text) => (text ? Number(text) : NaN)));
  }

  async #add() {
    const { zone, kind, radius, floor, ceiling, earliest, until } = this.#form.elements;
    const given = (/** @type {HTMLInputElement} */ field) => (field.value ? field.valueAsNumber : undefined);
    const [id, corners] = [zone.value.trim(), this.#corners()];
    const shape = radius.value ? { circle: { position: corners[0], radius: radius.valueAsNumber } } : { polygon: corners };
    const limits = { floor: given(floor), ceiling: given(ceiling), earliest: given(earliest), until: given(until) };
    const refused =
      (!corners.every((at) => at.length === 2 && at.every(Number.isFinite)) && "Give the corners as x,y with spaces between them.") ||
      (radius.value && corners.length !== 1 && "A circle has one point, its centre.") ||
      (await this.#world.act({ add_zone: { id, kind: kind.value, ...limits, ...shape } }));
    setText(byId("zone-answer"), refused ? `Not added. ${refused}` : `Added ${id}.`);
    if (refused) return;
    this.#form.reset();
    byId("zone-drawing").open = false;
  }
}

/** @param {number[]} centre @param {number} radius @returns {Point[]} */
const around = ([x, y], radius) => ring([0, 0], 100).map(([dx, dy]) => [x + (dx * radius) / 100, y + (dy * radius) / 100]);

/** @param {Breach} breach @returns {string} */
function described({ agents, zone, start, distance, caught }) {
  if (zone === "min_height") return `${figure(start)} s: ${agents[0]} flew below ${zone}`;
  const what = zone === null ? `${caught ? "started" : "came"} within ${figure(distance ?? 0)}` : `${caught ? "was caught by" : "broke"} ${zone}`;
  return `${figure(start)} s: ${agents.join(" and ")} ${what}`;
}
