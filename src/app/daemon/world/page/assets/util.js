// @ts-check
// Small helpers that every part of the page uses.

/** @typedef {[number, number]} Point */
/** @typedef {Record<"panel" | "ink" | "muted" | "grid" | "link" | "blue" | "orange" | "green" | "red" | "purple", string>} Colours */

/** @param {string} id @returns {any} */
export const byId = (id) => document.getElementById(id);

/** Four significant digits, with no trailing zeros. @param {number} value @returns {string} */
export const figure = (value) => String(Math.abs(value) >= 1e4 ? Math.round(value) : Number(value.toPrecision(4)));

/** The first few, and a count of the rest. @param {string[]} ids @returns {string} */
export const listed = (ids) => ids.slice(0, 8).join(", ") + (ids.length > 8 ? ` and ${ids.length - 8} more` : "");

/** The largest of 1, 2 or 5 times a power of ten that fits in `span`. @param {number} span @returns {number} */
export function roundStep(span) {
  const power = 10 ** Math.floor(Math.log10(span));
  return power * ([5, 2].find((factor) => factor * power <= span) ?? 1);
}

/** Leaves an unchanged node alone, which keeps a selection in it. @param {Node} node @param {string} text */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/** The present theme's colours. @returns {Colours} */
export function readColours() {
  const style = getComputedStyle(document.documentElement);
  const names = ["panel", "ink", "muted", "grid", "link", "blue", "orange", "green", "red", "purple"];
  return /** @type {Colours} */ (Object.fromEntries(names.map((name) => [name, style.getPropertyValue(`--${name}`)])));
}

/** Clears a canvas, and returns a pen that draws in CSS pixels. @param {HTMLCanvasElement} canvas @returns {CanvasRenderingContext2D} */
export function freshPen(canvas) {
  const ratio = window.devicePixelRatio;
  const [width, height] = [Math.round(canvas.clientWidth * ratio), Math.round(canvas.clientHeight * ratio)];
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  const pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
  pen.setTransform(ratio, 0, 0, ratio, 0, 0);
  pen.clearRect(0, 0, canvas.clientWidth, canvas.clientHeight);
  pen.font = "12px system-ui, sans-serif";
  return pen;
}

/** Writes a label from `x`, or from further left if its end would be off the canvas. @param {CanvasRenderingContext2D} pen @param {string} text @param {number} x @param {number} y @param {number} width The canvas's. */
export function label(pen, text, x, y, width) {
  const last = x < width + 20 ? Math.max(0, width - pen.measureText(text).width - 2) : x;
  pen.fillText(text, Math.min(x, last), y);
}

/** Centres a label on `x`, or as near as keeps all of it on the canvas. @param {CanvasRenderingContext2D} pen @param {string} text @param {number} x @param {number} y */
export function centreLabel(pen, text, x, y) {
  const half = pen.measureText(text).width / 2 + 1;
  pen.textAlign = "center";
  pen.fillText(text, Math.max(half, Math.min(x, pen.canvas.clientWidth - half)), y);
}

/**
 * Strokes many lines as one path, which is what keeps a large swarm smooth.
 * @param {CanvasRenderingContext2D} pen
 * @param {Point[][]} lines
 * @param {{colour: string, width?: number, dash?: number[], alpha?: number}} style
 */
export function strokeLines(pen, lines, { colour, width = 1, dash = [], alpha = 1 }) {
  pen.save();
  Object.assign(pen, { strokeStyle: colour, lineWidth: width, globalAlpha: alpha, lineJoin: "bevel" });
  pen.setLineDash(dash);
  pen.beginPath();
  for (const line of lines) line.forEach(([x, y], at) => (at ? pen.lineTo(x, y) : pen.moveTo(x, y)));
  pen.stroke();
  pen.restore();
}

/** What rounds to zero has no sign. @param {number} value @param {number} decimals @returns {string} */
export function fixed(value, decimals) {
  return (Number(value.toFixed(decimals)) + 0).toFixed(decimals);
}
