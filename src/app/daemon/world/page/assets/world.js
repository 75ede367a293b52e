// @ts-check
// The connection to the world: what it has sent, and what the operator asks of it.

/** @typedef {import("./util.js").Point} Point */
/** @typedef {{kind: string, task?: string, station?: string, survey?: string, from?: number[], to?: number[], start: number, end: number, battery?: number, load?: number, failed?: boolean}} Stop */
/** @typedef {{id: string, position: number[], charge_rate?: number, swap_time?: number, supplies: boolean, slots?: number}} Station */
/** @typedef {{agent: string, start: number, end: number, success: boolean, result: string | null}} Attempt */
/** @typedef {{action?: string, data?: unknown, attempts?: Attempt[], max_attempts?: number, min_agents?: number, heading?: number, allowed_agents?: string[], after?: {task: string, min_gap?: number, max_gap?: number}[], starts_with?: {task: string, min_offset: number, max_offset: number}}} Terms */
/** @typedef {{kind: string, state: string, refusal: string | null}} Order */
/** @typedef {{value: number, source: string}} Limit */
/** @typedef {{stage: string, robot?: boolean, heading?: number, mode: string | null, armed: boolean, battery: number | null, not_ready: string | null, incident: string | null, max_speed: Limit | null, max_acceleration: Limit | null, peak_tracking_error: number, news_age: number, warnings: string[], position_error: number | null, overrun: number | null}} Aircraft */
/** @typedef {{id: string, task: string | null, status: string, bid: number, position: number[], velocity: number[], lat?: number, lon?: number, distance: number, battery?: number, battery_capacity?: number, battery_reserve?: number, load?: number, capacity?: number, station?: string, route: Stop[], order?: Order, vehicle?: Aircraft, home?: {position: number[], by: number | null, arrival: number | null}}} Agent */
/** @typedef {{id: string, agents: string[], status: string, reason?: {text: string}, reward: number, deadline?: number, priority?: number, load?: number, pickup?: number[], aboard?: string, earliest?: number, service_time?: number, position: number[], lat?: number, lon?: number, loiter?: {radius: number, duration: number}} & Terms} Task */
/** @typedef {{id: string, kind: string, rings: Point[][], floor: number | null, ceiling: number | null, earliest: number, until: number | null}} Zone */
/** @typedef {{id: string, status: string, covered: number, reason?: string, swath: number, polygons?: Point[][][], lines?: Point[][]}} Survey */
/** @typedef {{agents: string[], zone: string | null, start: number, position: number[], distance: number | null, caught: boolean}} Breach */
/** @typedef {{strategy: string, objective?: string, makespan: number, distance: number, stations?: Station[], surveys?: Survey[], phase: string, time: number, end_time: number | null, range: number | null, utility: number, reward: number, cost: number, agents: Agent[], tasks: Task[], missing: string[], warnings: string[], closest_approach?: number | null, breaches?: Breach[], no_separation?: boolean}} Allocation */
/** @typedef {{allocation: Allocation, links: [number, number][] | null, paths: Point[][], zones?: Zone[]}} Frame */
/** @typedef {{origin: import("./tiles.js").Origin | null, tiles: {url: string, attribution: string} | null, in_field: boolean, base: {position: number[], range: number | null} | null, scores: number[][], earlier: Point[][], trails: Point[][]}} History */

const RETRY_MS = 1000;
/** The world repeats its frame every two seconds, so this much silence is a dead connection. */
const SILENCE_MS = 7000;

/** The token comes in the address, and is taken out of it so that it is not shared by accident. @returns {Record<string, string>} */
function credentials() {
  const given = new URLSearchParams(location.hash.slice(1)).get("token");
  if (given) {
    sessionStorage.setItem("token", given);
    history.replaceState(null, "", location.pathname);
  }
  const token = sessionStorage.getItem("token");
  return token ? { Authorization: `Bearer ${token}` } : {};
}

export class World {
  /** @type {Frame | null} */
  frame = null;
  /** @type {History} */
  history = { origin: null, tiles: null, in_field: false, base: null, scores: [], earlier: [], trails: [] };
  /** @type {Zone[]} */
  zones = [];
  /** Why there is no connection, or nothing. */
  trouble = "";

  /** Follows the world for as long as the page is open. @param {() => void} changed */
  async follow(changed) {
    for (;;) {
      const refusal = await this.#read(changed).catch(() => "");
      this.trouble = refusal || "The connection to the world is lost. Reconnecting…";
      changed();
      await new Promise((resume) => setTimeout(resume, RETRY_MS));
    }
  }

  /** Returns why the action was refused, or nothing. @param {object} action @returns {Promise<string>} */
  async act(action) {
    return (await this.ask(action)).refusal ?? "";
  }

  /** @param {object} action @returns {Promise<{refusal: string | null, answers?: {id: string, order: Order}[]}>} */
  async ask(action) {
    const headers = { ...credentials(), "Content-Type": "application/json" };
    try {
      const response = await fetch("api/actions", { method: "POST", headers, body: JSON.stringify(action) });
      return response.ok ? await response.json() : { refusal: await response.text() };
    } catch {
      return { refusal: "The world did not answer. Repeating the request is harmless." };
    }
  }

  /** Returns the world's refusal, if it refused. @param {() => void} changed @returns {Promise<string>} */
  async #read(changed) {
    const abort = new AbortController();
    let watchdog = setTimeout(() => abort.abort(), SILENCE_MS);
    const response = await fetch("api/frames", { headers: credentials(), signal: abort.signal });
    if (!response.ok || !response.body) return `The world refused: ${await response.text()}.`;
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    for (let partial = ""; ; ) {
      const { value, done } = await reader.read();
      clearTimeout(watchdog);
      if (done) return "";
      watchdog = setTimeout(() => abort.abort(), SILENCE_MS);
      const lines = (partial + value).split("\n");
      partial = lines.pop() ?? "";
      lines.forEach((line) => this.#take(JSON.parse(line)));
      if (lines.length) changed();
    }
  }

  /** @param {Frame | History} message */
  #take(message) {
    if ("scores" in message) {
      // After a reconnection it may be another mission's.
      [this.history, this.frame] = [message, this.trouble ? null : this.frame];
      return;
    }
    [this.frame, this.zones, this.trouble] = [message, message.zones ?? this.zones, ""];
    const { time, reward, cost, utility, agents } = message.allocation;
    const { scores, trails } = this.history;
    if (time <= (scores.at(-1)?.[0] ?? 0)) return;
    // The world thins both, and sends the history again, before they grow long.
    scores.push([time, reward, cost, utility]);
    trails.push(agents.map(({ position: [x, y] }) => [x, y]));
  }
}
