// @ts-check
// Reward, cost and utility over time.

import { centreLabel, figure, freshPen, roundStep, strokeLines } from "./util.js";

/** @typedef {import("./util.js").Point} Point */

const MARGIN = { right: 14, top: 8, bottom: 18 };

/** @param {HTMLCanvasElement} canvas @param {import("./util.js").Colours} colours @param {number[][]} scores @param {number | null} endTime */
export function drawChart(canvas, colours, scores, endTime) {
  const pen = freshPen(canvas);
  const values = scores.flatMap((score) => score.slice(1));
  const [low, high] = [Math.min(0, ...values), 1.05 * Math.max(0, ...values) || 1];
  const end = Math.max(endTime ?? 0, scores.at(-1)?.[0] ?? 0) || 1;
  const [right, bottom] = [canvas.clientWidth - MARGIN.right, canvas.clientHeight - MARGIN.bottom];
  const rise = roundStep((high - low) / 2.5);
  const levels = Array.from({ length: Math.floor(high / rise) - Math.ceil(low / rise) + 1 }, (_, at) => (Math.ceil(low / rise) + at) * rise);
  const left = 8 + Math.max(...levels.map((level) => pen.measureText(figure(level)).width));
  /** @param {number} time @param {number} value @returns {Point} */
  const place = (time, value) => [
    left + (time / end) * (right - left),
    bottom - ((value - low) / (high - low)) * (bottom - MARGIN.top),
  ];

  Object.assign(pen, { fillStyle: colours.muted, textAlign: "right", textBaseline: "middle" });
  for (const level of levels) {
    strokeLines(pen, [[place(0, level), place(end, level)]], { colour: level ? colours.grid : colours.link });
    pen.fillText(figure(level), left - 5, place(0, level)[1]);
  }
  const run = roundStep(end / 2.5);
  for (let tick = 0; tick * run <= end; tick++) centreLabel(pen, `${figure(tick * run)} s`, place(tick * run, 0)[0], bottom + 11);

  const styles = [{ colour: colours.green, dash: [6, 4] }, { colour: colours.red, dash: [2, 3] }, { colour: colours.blue }];
  styles.forEach((style, curve) => strokeLines(pen, [scores.map((score) => place(score[0], score[curve + 1]))], { ...style, width: 2 }));
}
