// @ts-check
// The operator's orders: to the agent that is selected or, with none, to the whole fleet.

import { byId, listed, setText } from "./util.js";

/** @typedef {import("./world.js").World} World */
/** @typedef {import("./world.js").Order} Order */
/** @typedef {import("./panel.js").Selection} Selection */

/** @param {Order} order @returns {string} */
export function answerText({ state, refusal }) {
  return state === "pending" ? "no answer yet" : state === "obeyed" ? "obeyed" : `refused: ${refusal}`;
}

export class Orders {
  /** @type {string[]} */
  #addressed = [];
  #given = 0;

  /** @param {World} world */
  constructor(world) {
    for (const button of byId("orders").children) button.addEventListener("click", () => this.#give(world, button.value));
  }

  /** @param {Selection} selection */
  show(selection) {
    this.#addressed = selection?.kind === "agent" ? [selection.id] : [];
    setText(byId("orders-title"), `Order ${this.#whom()}`);
  }

  #whom() {
    return this.#addressed[0] ?? "the whole fleet";
  }

  /** @param {World} world @param {string} kind */
  async #give(world, kind) {
    if (kind === "launch" && !confirm(`Arm ${this.#whom()}, and take off?`)) return;
    const number = ++this.#given;
    setText(byId("answers"), `${kind}: waiting for answers…`);
    const { refusal, answers = [] } = await world.ask({ order: { kind, agents: this.#addressed } });
    if (number !== this.#given) return;
    /** @type {Map<string, string[]>} */
    const alike = new Map();
    for (const { id, order } of answers) alike.set(answerText(order), [...(alike.get(answerText(order)) ?? []), id]);
    const lines = refusal ? [refusal] : [...alike].map(([answer, ids]) => `${listed(ids)} ${answer}`);
    setText(byId("answers"), lines.map((line) => `${kind}: ${line}`).join("\n"));
  }
}
