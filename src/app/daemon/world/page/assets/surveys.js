// @ts-check
// Surveys: what is covered of them on the map, and the panel that adds and cancels them.

import { Sketch, given } from "./sketch.js";
import { byId, label, setText, strokeLines } from "./util.js";

/** @typedef {import("./util.js").Point} Point */
/** @typedef {import("./world.js").World} World */
/** @typedef {import("./world.js").Survey} Survey */
/** @typedef {import("./world.js").Stop} Stop */

const MAX_NAMES = 30;
const SURVEYS_LISTED = 20;

export class Surveys {
  #world;
  #form = byId("survey-form");
  sketch;

  /** @param {World} world @param {() => void} redraw */
  constructor(world, redraw) {
    [this.#world, this.sketch] = [world, new Sketch(byId("survey-drawing"), this.#form, redraw)];
    this.#form.addEventListener("submit", (/** @type {SubmitEvent} */ event) => {
      event.preventDefault();
      this.#add();
    });
    byId("survey-cancel").addEventListener("click", async () => {
      const id = byId("surveys").value;
      const refused = await world.act({ cancel_survey: id });
      setText(byId("survey-answer"), refused ? `Not cancelled. ${refused}` : `Cancelled ${id}.`);
    });
  }

  show() {
    const surveys = this.#world.frame?.allocation.surveys ?? [];
    const [list, latest] = [byId("coverage"), surveys.slice(-SURVEYS_LISTED)];
    while (list.children.length > latest.length) list.lastChild.remove();
    latest.forEach((survey, at) => {
      setText(list.children[at] ?? list.appendChild(document.createElement("li")), progress(survey) + (survey.reason ? `; ${survey.reason}` : ""));
    });
    const [picker, ids] = [byId("surveys"), surveys.filter(({ status }) => ["open", "assigned"].includes(status)).map(({ id }) => id)];
    if (ids.join("\n") !== Array.from(picker.options, ({ value }) => value).join("\n")) picker.replaceChildren(...ids.map((id) => new Option(id, id)));
    byId("survey-picker").hidden = !ids.length;
  }

  /** @param {CanvasRenderingContext2D} pen @param {import("./util.js").Colours} colours @param {(at: number[]) => Point} toScreen */
  paint(pen, colours, toScreen) {
    const { surveys = [], agents = [], time = 0 } = this.#world.frame?.allocation ?? {};
    const flown = Map.groupBy(agents.flatMap(({ route }) => route.filter((stop) => stop.survey && stop.start < time)), (stop) => stop.survey);
    for (const survey of surveys) {
      const rings = (survey.polygons ?? []).flat().map((corners) => [...corners, corners[0]]);
      const lines = [...rings, ...(survey.lines ?? [])].map((line) => line.map(toScreen));
      strokeLines(pen, lines, { colour: colours.green, width: 1.5, dash: survey.status === "cancelled" ? [1.5, 4] : [] });
      pen.save();
      if (rings.length) pen.clip("evenodd");
      // One path is filled once, so strips that overlap are no darker.
      strokeLines(pen, (flown.get(survey.id) ?? []).map((stop) => strip(stop, survey.swath, time).map(toScreen)), { colour: "transparent" });
      [pen.fillStyle, pen.globalAlpha] = [colours.green, 0.3];
      pen.fill();
      pen.restore();
      if (!lines.length || surveys.length > MAX_NAMES) continue;
      const [x, y] = lines[0].reduce((top, at) => (at[1] + 0.01 * at[0] < top[1] + 0.01 * top[0] ? at : top));
      pen.fillStyle = colours.green;
      label(pen, progress(survey), x + 4, y - 8, pen.canvas.clientWidth);
    }
    this.sketch.paint(pen, colours.orange, toScreen, this.#isLine());
  }

  /** @returns {boolean} */
  #isLine() {
    return this.#form.elements.cover.value === "line";
  }

  async #add() {
    const { survey, swath, overlap, height, speed, reward, due, work } = this.#form.elements;
    const id = survey.value.trim();
    const keys = { swath: given(swath), overlap: given(overlap), height: given(height), speed: given(speed), reward: given(reward), deadline_in: given(due) };
    const entry = { id, ...keys, action: work.value.trim() || undefined, ...this.sketch.shape(this.#isLine()) };
    const refused = this.sketch.fault() || (await this.#world.act({ add_survey: entry }));
    setText(byId("survey-answer"), refused ? `Not added. ${refused}` : `Added ${id}.`);
    if (!refused) this.sketch.close();
  }
}

/** It is rounded down, so that 100% means all. @param {Survey} survey @returns {string} */
const progress = ({ id, covered, status }) => `${id}: ${Math.floor(1000 * covered + 1e-6) / 10}% covered${status === "cancelled" ? ", cancelled" : ""}`;

/** The ground that a pass had covered by `now`, if it is flown at a steady speed. @param {Stop} stop @param {number} swath @param {number} now @returns {number[][]} */
function strip({ from: [x, y] = [], to: [toX, toY] = [], start, end }, swath, now) {
  const share = now < end ? (now - start) / (end - start) : 1;
  const heading = Math.atan2(toY - y, toX - x);
  const [sideX, sideY] = [(-Math.sin(heading) * swath) / 2, (Math.cos(heading) * swath) / 2];
  const [endX, endY] = [x + share * (toX - x), y + share * (toY - y)];
  return [[x - sideX, y - sideY], [endX - sideX, endY - sideY], [endX + sideX, endY + sideY], [x + sideX, y + sideY]];
}
