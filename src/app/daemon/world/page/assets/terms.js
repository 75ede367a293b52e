// @ts-check
// A task's action, attempts and ties: as rows of the details, and as lines of the timeline.

import { figure } from "./util.js";

/** @typedef {import("./world.js").Task} Task */
/** @typedef {import("./world.js").Agent} Agent */
/** @typedef {{row: number, time: number}} Moment */

const ATTEMPTS_LISTED = 8;
const RESULT_SHOWN = 300;

/** @param {number | undefined} least @param {number | undefined} most @returns {string} */
function span(least = 0, most) {
  if (most === undefined) return least ? ` (${figure(least)} s or more)` : "";
  return least === most ? (least ? ` (${figure(least)} s later)` : "") : ` (${figure(least)} to ${figure(most)} s)`;
}

/** @param {Task} task @returns {Record<string, string>} */
export function termRows({ action, data, attempts = [], max_attempts, min_agents, allowed_agents = [], after = [], starts_with, heading }) {
  const listed = attempts.map(({ agent, start, success, result }, at) => [
    `Attempt ${at + 1}`,
    `${agent} ${success ? "succeeded" : "failed"} at ${figure(start)} s${result ? `: ${result.slice(0, RESULT_SHOWN)}` : ""}`,
  ]);
  return {
    Heading: heading === undefined ? "" : `${figure(heading)} rad`,
    Action: action ?? "",
    Data: data === undefined ? "" : JSON.stringify(data),
    "Only for": allowed_agents.join(", "),
    Needs: min_agents ? `${min_agents} agents at the same time` : "",
    After: after.map(({ task, min_gap, max_gap }) => task + span(min_gap, max_gap)).join(", "),
    "Starts with": starts_with ? starts_with.task + span(starts_with.min_offset, starts_with.max_offset) : "",
    Attempts: max_attempts ? `at most ${max_attempts}` : "",
    ...Object.fromEntries(listed.slice(-ATTEMPTS_LISTED)),
  };
}

/**
 * A line from the end of each prerequisite to the work that follows it, and one between the starts that are tied.
 * @param {Agent[]} agents @param {Task[]} tasks @returns {{from: Moment, to: Moment, isOrder: boolean}[]}
 */
export function tieLines(agents, tasks) {
  const tied = tasks.filter((task) => task.after || task.starts_with || task.min_agents);
  if (!tied.length) return [];
  /** @type {Map<string | undefined, {row: number, start: number, end: number}[]>} */
  const work = new Map();
  agents.forEach(({ route }, row) => {
    for (const { kind, task, start, end, failed } of route) {
      if (kind === "task" && !failed) work.set(task, [...(work.get(task) ?? []), { row, start, end }]);
    }
  });
  return tied.flatMap(({ id, after = [], starts_with, min_agents }) => {
    const [own, ...others] = work.get(id) ?? [];
    if (!own) return [];
    const to = { row: own.row, time: own.start };
    const before = after.flatMap(({ task }) => work.get(task)?.slice(0, 1) ?? []);
    const together = [...(work.get(starts_with?.task)?.slice(0, 1) ?? []), ...(min_agents ? others : [])];
    return [
      ...before.map(({ row, end }) => ({ from: { row, time: end }, to, isOrder: true })),
      ...together.map(({ row, start }) => ({ from: { row, time: start }, to, isOrder: false })),
    ];
  });
}
