// @ts-check
// The map: where the camera is, how the user moves it, and what it shows.

import { AGENT_MARKS, PLACE_MARKS, TASK_MARKS, paintLines, paintMarks, ring } from "./paint.js";
import { awaitsPickup, paintStores } from "./stores.js";
import { Tiles } from "./tiles.js";
import { figure, freshPen, label, roundStep, strokeLines } from "./util.js";

/** @typedef {import("./util.js").Point} Point */
/** @typedef {import("./util.js").Colours} Colours */
/** @typedef {import("./world.js").Frame} Frame */
/** @typedef {import("./world.js").World} World */
/** @typedef {import("./panel.js").Selection} Selection */
/** @typedef {{paint: (pen: CanvasRenderingContext2D, colours: Colours, toScreen: (at: number[]) => Point) => void}} Layer */
/** @typedef {{pick: (selection: Selection) => void, step: (by: number) => void, place: (at: Point) => void, redraw: () => void}} Listener */

/** With more than this many marks in view, they are drawn small and without names. */
const CROWD = 120;
const MAX_RECENT_POINTS = 4000;
const MAX_LINKS = 4000;
const PICK_PIXELS = 16;
const ZONE_REACH = 0.4;

export class SwarmMap {
  /** @type {Point} */
  #centre = [0, 0];
  /** The canvas's middle pixel, kept because asking the layout for every point is slow. @type {Point} */
  #middle = [0, 0];
  /** Pixels in a unit of length. */
  #scale = 1;
  /** Until the user moves it, the camera keeps everything in view. */
  #isFollowing = true;
  #canvas;
  #world;
  #layers;
  #tiles;
  #listener;

  /** @param {HTMLCanvasElement} canvas @param {World} world @param {Layer[]} layers @param {Listener} listener */
  constructor(canvas, world, layers, listener) {
    [this.#canvas, this.#world, this.#layers, this.#listener] = [canvas, world, layers, listener];
    this.#tiles = new Tiles(listener.redraw);
    let dragged = 0;
    canvas.addEventListener("pointerdown", (event) => {
      dragged = 0;
      canvas.setPointerCapture(event.pointerId);
    });
    canvas.addEventListener("pointermove", ({ pointerId, movementX, movementY }) => {
      if (!canvas.hasPointerCapture(pointerId)) return;
      dragged += Math.hypot(movementX, movementY);
      if (dragged > 3) this.#pan(movementX, movementY);
    });
    canvas.addEventListener("click", ({ offsetX, offsetY }) => dragged <= 3 && listener.pick(this.#nearest([offsetX, offsetY])));
    canvas.addEventListener("dblclick", ({ offsetX, offsetY }) => listener.place(this.#toWorld([offsetX, offsetY])));
    canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.zoom(Math.exp(-event.deltaY / 500), [event.offsetX, event.offsetY]);
    }, { passive: false });
    canvas.addEventListener("keydown", (event) => this.#press(event));
  }

  fit() {
    this.#isFollowing = true;
    this.#listener.redraw();
  }

  /** @param {number} factor @param {Point} about The pixel that stays where it is. */
  zoom(factor, about = this.#middle) {
    const fixed = this.#toWorld(about);
    this.#scale = Math.min(1e9, Math.max(1e-12, this.#scale * factor));
    const [x, y] = this.#toScreen(fixed);
    this.#pan(about[0] - x, about[1] - y);
  }

  /** @param {Colours} colours @param {Selection} selection @param {Point[]} places Where each vehicle is at this instant. */
  draw(colours, selection, places) {
    const { frame, history } = this.#world;
    const pen = freshPen(this.#canvas);
    if (!frame) return;
    this.#middle = [this.#canvas.clientWidth / 2, this.#canvas.clientHeight / 2];
    if (this.#isFollowing) this.#frameEverything(frame);
    const { agents, tasks, range, stations = [] } = frame.allocation;
    const spots = places.map((place) => this.#toScreen(place));
    const agentMarks = agents.map((agent, no) => ({ item: agent, at: spots[no], heading: Math.atan2(-agent.velocity[1], agent.velocity[0]) }));
    const taskMarks = tasks.map((task) => ({ item: task, at: this.#toScreen(task.position), heading: 0 }));
    const inView = [...agentMarks, ...taskMarks].filter(({ at }) => this.#shows(at));
    const isCrowded = inView.length > CROWD;
    /** @param {string} kind @param {Point[][]} lines */
    const paint = (kind, lines) => paintLines(pen, colours, kind, lines, isCrowded);

    const toScreen = (/** @type {number[]} */ at) => this.#toScreen(at);
    if (history.tiles && history.origin) this.#tiles.paint(pen, history.tiles.url, history.origin, toScreen, (pixel) => this.#toWorld(pixel));
    else this.#drawGrid(pen, colours);
    this.#layers.forEach((layer) => layer.paint(pen, colours, toScreen));
    paint("link", this.#links(frame, spots));
    if (history.base) this.#drawBase(pen, colours, history.base.position, history.base.range ?? range);
    paint("trail", this.#trails(spots));
    const planned = frame.paths.map((path, no) => path.map((at, point) => (point ? this.#toScreen(at) : spots[no])));
    // Each point of a route may be a stop, so only single legs are thinned.
    const thinned = (/** @type {Point[]} */ path) => path.filter((_, point) => point % 4 === 0 || point === path.length - 1);
    paint("plan", planned.map((path, no) => (isCrowded && agents[no].route.length < 2 ? thinned(path) : path)));
    paint("loop", taskMarks.flatMap(({ item, at }) => (item.loiter ? [ring(at, item.loiter.radius * this.#scale)] : [])));
    paint("coalition", taskMarks.filter(({ item }) => item.agents.length > 1).map(({ at }) => ring(at, isCrowded ? 7 : 13)));

    const stationMarks = stations.map((station) => ({ item: station, at: this.#toScreen(station.position), heading: 0 }));
    const pickups = tasks.filter(awaitsPickup).map(({ pickup = [] }) => ({ at: this.#toScreen(pickup), heading: 0 }));
    paintMarks(pen, colours, PLACE_MARKS.station, stationMarks);
    paintMarks(pen, colours, PLACE_MARKS.pickup, pickups, isCrowded ? 0.55 : 1);
    pen.fillStyle = colours.green;
    if (stations.length <= CROWD) stationMarks.forEach(({ item, at: [x, y] }) => label(pen, item.id, x + 14, y - 3, 2 * this.#middle[0]));
    for (const [marks, all] of /** @type {const} */ ([[TASK_MARKS, taskMarks], [AGENT_MARKS, agentMarks]])) {
      for (const [status, mark] of Object.entries(marks)) {
        paintMarks(pen, colours, mark, all.filter(({ item }) => item.status === status), isCrowded ? 0.55 : 1);
      }
    }
    paintStores(pen, colours, agentMarks, isCrowded);
    if (!isCrowded) {
      // The labels of things that share a place are stacked.
      const counts = /** @type {Map<string, number>} */ (new Map());
      for (const { item, at: [x, y] } of inView) {
        const isTask = "agents" in item;
        const place = `${isTask} ${Math.round(x)} ${Math.round(y)}`;
        const shift = 13 * (counts.get(place) ?? 0);
        counts.set(place, 1 + (counts.get(place) ?? 0));
        pen.fillStyle = isTask ? colours.ink : colours.blue;
        const name = isTask && item.agents.length > 1 ? `${item.id} ×${item.agents.length}` : item.id;
        label(pen, name, x + 12, isTask ? y - 10 - shift : y + 17 + shift, 2 * this.#middle[0]);
      }
    }

    const station = selection?.kind === "station" && stationMarks.find(({ item }) => item.id === selection.id);
    if (station) strokeLines(pen, [ring(station.at, 17)], { colour: colours.ink, width: 2 });
    const chosen = (selection?.kind === "agent" ? agentMarks : taskMarks).find(({ item }) => item.id === selection?.id);
    if (chosen && !station) {
      const task = "agents" in chosen.item ? chosen.item : tasks.find(({ id }) => "task" in chosen.item && id === chosen.item.task);
      const members = agentMarks.filter(({ item }) => task?.agents.includes(item.id));
      strokeLines(pen, members.map(({ at }) => [at, this.#toScreen(task?.position ?? [0, 0])]), { colour: colours.orange, width: 2 });
      if (task?.pickup) strokeLines(pen, [[this.#toScreen(task.pickup), this.#toScreen(task.position)]], { colour: colours.purple, dash: [2, 3] });
      strokeLines(pen, [ring(chosen.at, 17)], { colour: colours.ink, width: 2 });
      if (selection?.kind === "agent" && range !== null) paintLines(pen, colours, "link", [ring(chosen.at, range * this.#scale)]);
    }
    this.#drawScale(pen, colours);
  }

  /** @param {Point[]} spots @returns {Point[][]} */
  #trails(spots) {
    const { earlier, trails } = this.#world.history;
    const stride = Math.ceil((trails.length * spots.length) / MAX_RECENT_POINTS);
    const past = trails.slice(0, -1).filter((_, step) => step % stride === 0);
    return spots.map((spot, no) => [...[...(earlier[no] ?? []), ...past.map((step) => step[no]).filter(Boolean)].map((at) => this.#toScreen(at)), spot]);
  }

  /** @param {Frame} frame @param {Point[]} spots @returns {Point[][]} */
  #links({ links, allocation }, spots) {
    // Every pair of a large fleet would be a grey smear, and the header says that all are linked.
    const everyPair = () => (spots.length > 30 ? [] : spots.flatMap((_, a) => spots.slice(0, a).map((_, b) => [a, b])));
    const linked = links ?? everyPair().filter((pair) => pair.every((no) => !["missing", "expected", "removed"].includes(allocation.agents[no].status)));
    const visible = linked.filter(([a, b]) => this.#shows(spots[a]) || this.#shows(spots[b]));
    const stride = Math.ceil(visible.length / MAX_LINKS);
    return visible.filter((_, link) => link % stride === 0).map(([a, b]) => [spots[a], spots[b]]);
  }

  /** A mast, and how far it is heard. @param {CanvasRenderingContext2D} pen @param {Colours} colours @param {number[]} position @param {number | null} range */
  #drawBase(pen, colours, position, range) {
    const [x, y] = this.#toScreen(position);
    if (range !== null) paintLines(pen, colours, "link", [ring([x, y], range * this.#scale)]);
    strokeLines(pen, [[[x - 6, y], [x, y - 18], [x + 6, y], [x - 6, y]], ring([x, y - 21], 3)], { colour: colours.ink, width: 1.5 });
    pen.fillStyle = colours.ink;
    pen.fillText("base", x - 14, y - 29);
  }

  /** @param {CanvasRenderingContext2D} pen @param {Colours} colours */
  #drawGrid(pen, colours) {
    const { clientWidth: width, clientHeight: height } = this.#canvas;
    const spacing = roundStep(160 / this.#scale) * this.#scale;
    const [x0, y0] = this.#toScreen([0, 0]);
    /** @type {Point[][]} */
    const lines = [];
    for (let x = x0 % spacing; x < width; x += spacing) lines.push([[x, 0], [x, height]]);
    for (let y = y0 % spacing; y < height; y += spacing) lines.push([[0, y], [width, y]]);
    strokeLines(pen, lines, { colour: colours.grid });
  }

  /** @param {CanvasRenderingContext2D} pen @param {Colours} colours */
  #drawScale(pen, colours) {
    const length = roundStep(160 / this.#scale);
    const [right, y] = [16 + length * this.#scale, this.#canvas.clientHeight - 14];
    strokeLines(pen, [[[16, y - 5], [16, y], [right, y], [right, y - 5]]], { colour: colours.ink, width: 1.5 });
    pen.fillStyle = colours.ink;
    pen.fillText(figure(length) + (this.#world.history.origin ? " m" : ""), 22, y - 6);
  }

  /** @param {Frame} frame */
  #frameEverything({ allocation: { agents, tasks, stations = [], surveys = [] } }) {
    const [low, high] = [[Infinity, Infinity], [-Infinity, -Infinity]];
    /** @param {number[]} at @param {number} radius */
    const include = (at, radius) => {
      for (let axis = 0; axis < 2; axis++) {
        low[axis] = Math.min(low[axis], at[axis] - radius);
        high[axis] = Math.max(high[axis], at[axis] + radius);
      }
    };
    tasks.forEach(({ position, loiter }) => include(position, loiter?.radius ?? 0));
    tasks.forEach(({ pickup }) => pickup && include(pickup, 0));
    surveys.flatMap(({ polygons = [], lines = [] }) => [...polygons.flat(2), ...lines.flat()]).forEach((at) => include(at, 0));
    [...agents, ...stations].forEach(({ position }) => include(position, 0));
    for (const places of [...this.#world.history.earlier, ...this.#world.history.trails]) places.forEach((at) => include(at, 0));
    if (this.#world.history.base) include(this.#world.history.base.position, 0);
    // A zone may be far larger than the mission, and only its nearer corners are brought into view.
    const reach = ZONE_REACH * Math.max(high[0] - low[0], high[1] - low[1]);
    const isNear = (/** @type {Point} */ at) => [0, 1].every((axis) => at[axis] > low[axis] - reach && at[axis] < high[axis] + reach);
    this.#world.zones.flatMap(({ rings }) => rings.flat()).filter(isNear).forEach((at) => include(at, 0));
    const room = [this.#canvas.clientWidth - 110, this.#canvas.clientHeight - 80].map((pixels) => Math.max(pixels, 50));
    const scale = Math.min(room[0] / (high[0] - low[0]), room[1] / (high[1] - low[1]));
    this.#scale = scale < 1e9 ? scale : room[1];
    this.#centre = [(low[0] + high[0]) / 2, (low[1] + high[1]) / 2];
  }

  /** @param {KeyboardEvent} event */
  #press(event) {
    /** @type {Record<string, () => void>} */
    const actions = {
      arrowleft: () => this.#pan(60, 0),
      arrowright: () => this.#pan(-60, 0),
      arrowup: () => this.#pan(0, 60),
      arrowdown: () => this.#pan(0, -60),
      "+": () => this.zoom(1.4),
      "=": () => this.zoom(1.4),
      "-": () => this.zoom(1 / 1.4),
      0: () => this.fit(),
      n: () => this.#listener.step(1),
      p: () => this.#listener.step(-1),
      escape: () => this.#listener.pick(null),
      enter: () => this.#listener.place(this.#centre),
    };
    const action = actions[event.key.toLowerCase()];
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action();
  }

  /** @param {number} right @param {number} down */
  #pan(right, down) {
    this.#centre = [this.#centre[0] - right / this.#scale, this.#centre[1] + down / this.#scale];
    this.#isFollowing = false;
    this.#listener.redraw();
  }

  /** @param {Point} pixel @returns {Selection} */
  #nearest([x, y]) {
    const { agents = [], tasks = [], stations = [] } = this.#world.frame?.allocation ?? {};
    /** @type {Selection} */
    let best = null;
    let least = PICK_PIXELS;
    for (const [kind, items] of /** @type {const} */ ([["task", tasks], ["agent", agents], ["station", stations]])) {
      for (const { id, position } of items) {
        const [atX, atY] = this.#toScreen(position);
        if (Math.hypot(atX - x, atY - y) < least) [best, least] = [{ kind, id }, Math.hypot(atX - x, atY - y)];
      }
    }
    return best;
  }

  /** @param {Point} pixel @returns {boolean} */
  #shows([x, y]) {
    return x >= 0 && y >= 0 && x <= 2 * this.#middle[0] && y <= 2 * this.#middle[1];
  }

  /** @param {number[]} at @returns {Point} */
  #toScreen([x, y]) {
    return [this.#middle[0] + (x - this.#centre[0]) * this.#scale, this.#middle[1] - (y - this.#centre[1]) * this.#scale];
  }

  /** @param {Point} pixel @returns {Point} */
  #toWorld([x, y]) {
    return [this.#centre[0] + (x - this.#middle[0]) / this.#scale, this.#centre[1] - (y - this.#middle[1]) / this.#scale];
  }
}
