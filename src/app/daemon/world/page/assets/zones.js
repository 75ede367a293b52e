// @ts-check
// Zones and breaches: on the map, and the panel that adds and removes zones.

import { paintMarks } from "./paint.js";
import { Sketch, given } from "./sketch.js";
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
  sketch;
  /** @type {Zone[] | null} */
  #listed = null;

  /** @param {World} world @param {() => void} redraw */
  constructor(world, redraw) {
    [this.#world, this.sketch] = [world, new Sketch(byId("zone-drawing"), this.#form, redraw)];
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
    this.sketch.paint(pen, colours.orange, toScreen);
  }

  async #add() {
    const { zone, kind, floor, ceiling, earliest, until } = this.#form.elements;
    const id = zone.value.trim();
    const limits = { floor: given(floor), ceiling: given(ceiling), earliest: given(earliest), until: given(until) };
    const refused = this.sketch.fault() || (await this.#world.act({ add_zone: { id, kind: kind.value, ...limits, ...this.sketch.shape() } }));
    setText(byId("zone-answer"), refused ? `Not added. ${refused}` : `Added ${id}.`);
    if (!refused) this.sketch.close();
  }
}

/** @param {Breach} breach @returns {string} */
function described({ agents, zone, start, distance, caught }) {
  if (zone === "min_height") return `${figure(start)} s: ${agents[0]} flew below ${zone}`;
  const what = zone === null ? `${caught ? "started" : "came"} within ${figure(distance ?? 0)}` : `${caught ? "was caught by" : "broke"} ${zone}`;
  return `${figure(start)} s: ${agents.join(" and ")} ${what}`;
}
