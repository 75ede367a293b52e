// @ts-check
// The form that adds an agent, and the button that removes one.
import { given } from "./sketch.js";
import { byId, figure, setText } from "./util.js";

/** @typedef {import("./util.js").Point} Point */
/** @typedef {import("./world.js").World} World */
/** @typedef {import("./panel.js").Selection} Selection */

export class Members {
  #world;
  #form = byId("agent-form");
  #selected = "";

  /** @param {World} world */
  constructor(world) {
    this.#world = world;
    this.#form.addEventListener("submit", (/** @type {SubmitEvent} */ event) => {
      event.preventDefault();
      this.#add();
    });
    byId("agent-remove").addEventListener("click", () => this.#remove(this.#selected));
  }

  /** @param {Selection} selection */
  show(selection) {
    const agent = this.#world.frame?.allocation.agents.find(({ id }) => selection?.kind === "agent" && id === selection.id);
    this.#selected = agent && agent.status !== "removed" ? agent.id : "";
    byId("agent-remove").hidden = !this.#selected;
  }

  /** Takes a point on the map as the start, if the form is open. @param {Point} at @returns {boolean} */
  place([x, y]) {
    const isOpen = byId("agent-adding").open;
    if (isOpen) [this.#form.elements.x.value, this.#form.elements.y.value] = [figure(x), figure(y)];
    return isOpen;
  }

  async #add() {
    const { agent, x, y, z, speed, acceleration, endurance, capacity, capabilities, returns } = this.#form.elements;
    const id = agent.value.trim();
    const names = capabilities.value.split(",").map((/** @type {string} */ name) => name.trim()).filter(Boolean);
    const entry = {
      id,
      position: [given(x), given(y), given(z) ?? 0],
      max_speed: given(speed),
      max_acceleration: given(acceleration),
      endurance: given(endurance),
      capacity: given(capacity),
      capabilities: names.length ? names : undefined,
      return_to: returns.value || undefined,
    };
    const refused = await this.#world.act({ add_agent: entry });
    setText(byId("agent-answer"), refused ? `Not added. ${refused}` : `Added ${id}. It takes part once its agent is running.`);
    if (!refused) byId("agent-adding").open = false;
  }

  /** @param {string} id */
  async #remove(id) {
    if (!confirm(`Take ${id} out of the mission, and free its tasks?`)) return;
    const refused = await this.#world.act({ remove_agent: id });
    setText(byId("agent-answer"), refused ? `Not removed. ${refused}` : `Removed ${id}.`);
  }
}
