// @ts-check
// The form that adds a task, or edits one. An edit sends only the fields that were changed.

import { byId, figure, setText } from "./util.js";

/** @typedef {import("./world.js").Task} Task */

/** The fields that make each of a task's keys. */
const FIELDS = {
  position: ["x", "y", "z"],
  reward: ["reward"],
  deadline_in: ["due"],
  timing: ["timing"],
  earliest: ["earliest"],
  service_time: ["service"],
  load: ["load"],
  priority: ["priority"],
  pickup: ["pickup"],
  action: ["work"],
  data: ["data"],
  max_attempts: ["attempts"],
  agents: ["only"],
  min_agents: ["crew"],
  after: ["after"],
  starts_with: ["partner"],
};

export class TaskForm {
  #form = byId("add-form");
  /** The task that is being edited, with the fields as they were filled in, and as they were before that. */
  #edit = /** @type {{task: Task, filled: Record<string, string>, before: Record<string, string>} | null} */ (null);

  /** @param {import("./world.js").World} world @param {(id: string) => void} done */
  constructor(world, done) {
    this.world = world;
    this.#form.addEventListener("submit", async (/** @type {SubmitEvent} */ event) => {
      event.preventDefault();
      const [id, verb] = [this.#form.elements.task.value.trim(), this.#edit ? "Edited" : "Added"];
      const refusal = await this.#send(id).catch((/** @type {Error} */ error) => error.message);
      setText(byId("answer"), refusal ? `Not ${verb.toLowerCase()}. ${refusal}` : `${verb} ${id}.`);
      if (refusal) return;
      this.edit(null);
      this.#form.elements.task.value = "";
      done(id);
    });
    byId("edit-stop").addEventListener("click", () => this.edit(null));
  }

  /** Fills the form with a task to edit, or goes back to adding. @param {Task | null} task */
  edit(task) {
    const before = this.#edit?.before ?? this.#values();
    this.#fill(task ? fieldsOf(task, this.world.frame?.allocation.time ?? 0) : before);
    this.#edit = task && { task, filled: this.#values(), before };
    this.#form.elements.task.readOnly = Boolean(task);
    byId("edit-stop").hidden = !task;
    setText(byId("add-title"), task ? "Edit a task" : "Add a task");
    setText(byId("add"), task ? "Save" : "Add");
    if (task) this.#form.elements.reward.focus();
  }

  /** @returns {Record<string, string>} */
  #values() {
    return Object.fromEntries(["task", ...Object.values(FIELDS).flat()].map((name) => [name, this.#form.elements[name].value]));
  }

  /** @param {Record<string, string>} values */
  #fill(values) {
    for (const [name, value] of Object.entries(values)) this.#form.elements[name].value = value;
  }

  /** Returns why it was refused, or nothing. @param {string} id @returns {Promise<string>} */
  async #send(id) {
    const values = this.#values();
    const keys = keysOf(values, this.world.history.in_field || Boolean(this.#edit));
    if (!this.#edit) return this.world.act({ add_task: { id, ...keys } });
    const { filled, task } = this.#edit;
    // The form has no gaps or offsets, so a tie that stays keeps those that it has.
    keys.after = keys.after?.map((/** @type {string} */ other) => task.after?.find((it) => it.task === other) ?? other);
    const changed = Object.entries(FIELDS).filter(([, names]) => names.some((name) => values[name] !== filled[name])).map(([key]) => key);
    const clear = changed.filter((key) => keys[key] === undefined).map((key) => (key === "deadline_in" ? "deadline" : key));
    return this.world.act({ edit_task: { task: { id, ...Object.fromEntries(changed.map((key) => [key, keys[key]])) }, clear } });
  }
}

/** @param {Task} task @param {number} now @returns {Record<string, string>} */
function fieldsOf(task, now) {
  const text = (/** @type {unknown} */ value) => String(value ?? "");
  const [x, y, z] = task.position.map(text);
  return {
    task: task.id, x, y, z,
    reward: text(task.reward),
    due: task.deadline === undefined ? "" : figure(Math.max(0, task.deadline - now)),
    earliest: text(task.earliest),
    service: text(task.service_time),
    load: text(task.load),
    priority: text(task.priority),
    pickup: text(task.pickup),
    work: text(task.action),
    data: text(JSON.stringify(task.data)),
    attempts: text(task.max_attempts),
    only: text(task.allowed_agents),
    crew: text(task.min_agents),
    after: text(task.after?.map((it) => it.task)),
    partner: text(task.starts_with?.task),
  };
}

/** @param {Record<string, string>} values @param {boolean} hasHeight @returns {Record<string, any>} */
function keysOf(values, hasHeight) {
  const number = (/** @type {string} */ name) => (values[name] ? Number(values[name]) : undefined);
  const list = (/** @type {string} */ name) => (values[name].trim() ? values[name].split(",").map((item) => item.trim()) : undefined);
  const position = [number("x"), number("y"), (hasHeight && number("z")) || 0];
  const from = list("pickup")?.map(Number);
  if (from?.some(Number.isNaN)) throw new Error(`The pickup “${values.pickup}” is not two or three numbers.`);
  return {
    position,
    reward: number("reward"),
    deadline_in: number("due"),
    timing: values.timing,
    earliest: number("earliest"),
    service_time: number("service"),
    load: number("load"),
    priority: number("priority"),
    pickup: from && { position: [...from, position[2]].slice(0, 3) },
    action: values.work.trim() || undefined,
    data: values.data.trim() ? parsed(values.data) : undefined,
    max_attempts: number("attempts"),
    agents: list("only"),
    min_agents: number("crew"),
    after: list("after"),
    starts_with: values.partner.trim() || undefined,
  };
}

/** @param {string} text @returns {unknown} */
function parsed(text) {
  try {
    return JSON.parse(text);
  } catch {
    throw new Error('The data is not JSON, such as {"order": 1207}.');
  }
}
