// @ts-check
// An outline that the operator is drawing, by double-clicking the map or by typing in a form.

import { ring } from "./paint.js";
import { figure, strokeLines } from "./util.js";

/** @typedef {import("./util.js").Point} Point */

export class Sketch {
  #drawer;
  #form;
  #redraw;

  /** @param {HTMLDetailsElement} drawer @param {any} form It has `corners` and `radius`. @param {() => void} redraw */
  constructor(drawer, form, redraw) {
    [this.#drawer, this.#form, this.#redraw] = [drawer, form, redraw];
    form.addEventListener("input", redraw);
    drawer.addEventListener("toggle", redraw);
  }

  /** Takes a point from the map as the next corner, if the form is open. @param {Point} at @returns {boolean} */
  place([x, y]) {
    const { corners } = this.#form.elements;
    if (!this.#drawer.open) return false;
    corners.value = `${corners.value} ${figure(x)},${figure(y)}`.trim();
    this.#redraw();
    return true;
  }

  /** @param {CanvasRenderingContext2D} pen @param {string} colour @param {(at: number[]) => Point} toScreen @param {boolean} isLine */
  paint(pen, colour, toScreen, isLine = false) {
    if (!this.#drawer.open) return;
    const [corners, radius] = [this.#corners().filter((at) => at.every(Number.isFinite)), this.#form.elements.radius.valueAsNumber];
    const outline = corners.length === 1 && radius > 0 ? around(corners[0], radius) : [...corners, ...corners.slice(0, isLine ? 0 : 1)];
    strokeLines(pen, [outline.map(toScreen), ...corners.map((at) => ring(toScreen(at), 3))], { colour, width: 2 });
  }

  /** Returns what is wrong with it, or nothing. @returns {string} */
  fault() {
    const corners = this.#corners();
    if (!corners.every((at) => at.length === 2 && at.every(Number.isFinite))) return "Give the corners as x,y with spaces between them.";
    return this.#form.elements.radius.value && corners.length !== 1 ? "A circle has one point, its centre." : "";
  }

  /** It is written with a scenario's keys. @param {boolean} isLine @returns {object} */
  shape(isLine = false) {
    const [corners, { radius }] = [this.#corners(), this.#form.elements];
    return radius.value ? { circle: { position: corners[0], radius: radius.valueAsNumber } } : { [isLine ? "line" : "polygon"]: corners };
  }

  close() {
    this.#form.reset();
    this.#drawer.open = false;
  }

  /** @returns {number[][]} */
  #corners() {
    const pairs = this.#form.elements.corners.value.trim().replaceAll(/\s*,\s*/g, ",").split(/\s+/).filter(Boolean);
    return pairs.map((/** @type {string} */ pair) => pair.split(",").map((text) => (text ? Number(text) : NaN)));
  }
}

/** @param {HTMLInputElement} field @returns {number | undefined} */
export const given = (field) => (field.value ? field.valueAsNumber : undefined);

/** @param {number[]} centre @param {number} radius @returns {Point[]} */
const around = ([x, y], radius) => ring([0, 0], 100).map(([dx, dy]) => [x + (dx * radius) / 100, y + (dy * radius) / 100]);
