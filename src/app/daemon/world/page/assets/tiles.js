// @ts-check
// The map of the world under the mission's, from Web Mercator tiles. Nothing is fetched unless the world has --tiles.

/** @typedef {import("./util.js").Point} Point */
/** @typedef {{lat: number, lon: number, alt: number}} Origin */

/** These are the equatorial radius and the squared eccentricity of WGS 84. */
const [RADIUS, ECCENTRICITY] = [6378137, 6.69437999014e-3];
const RADIAN = Math.PI / 180;
const TILE_PIXELS = 256;
/** Below the first zoom, the earth is too round for a flat frame. Few servers go past the second. */
const ZOOMS = [6, 19];
const MAX_SHOWN = 200;
const MAX_KEPT = 600;
/** A tile is asked for once the view has been at its zoom for this long, and again this long after it failed. */
const [SETTLE_MS, RETRY_MS] = [150, 30000];

export class Tiles {
  /** These are in the order of their last use. @type {Map<string, HTMLImageElement>} */
  #images = new Map();
  #zoom = { level: NaN, since: 0 };
  #redraw;

  /** @param {() => void} redraw */
  constructor(redraw) {
    this.#redraw = redraw;
  }

  /**
   * @param {CanvasRenderingContext2D} pen @param {string} url @param {Origin} origin
   * @param {(at: number[]) => Point} toScreen @param {(pixel: Point) => Point} toWorld
   */
  paint(pen, url, origin, toScreen, toWorld) {
    const { clientWidth: width, clientHeight: height } = pen.canvas;
    const [northWest, southEast] = [toWorld([0, 0]), toWorld([width, height])];
    const parallel = 2 * Math.PI * RADIUS * Math.cos(origin.lat * RADIAN);
    const zoom = Math.min(ZOOMS[1], Math.round(Math.log2((parallel * width) / (southEast[0] - northWest[0]) / TILE_PIXELS)));
    if (!(zoom >= ZOOMS[0])) return;
    if (zoom !== this.#zoom.level) {
      this.#zoom = { level: zoom, since: performance.now() };
      setTimeout(this.#redraw, SETTLE_MS + 10);
    }
    const [[left, top], [right, bottom]] = [northWest, southEast].map((at) => tileAt(origin, at, zoom));
    if (!((right - left + 1) * (bottom - top + 1) <= MAX_SHOWN)) return;
    for (let x = left; x <= right; x++) {
      for (let y = Math.max(top, 0); y <= Math.min(bottom, 2 ** zoom - 1); y++) {
        const part = this.#part(url, zoom, x, y);
        if (!part) continue;
        const [[atX, atY], east, south] = [[x, y], [x + 1, y], [x, y + 1]].map((corner) => toScreen(localize(origin, corner, zoom)));
        pen.save();
        pen.transform(east[0] - atX, east[1] - atY, south[0] - atX, south[1] - atY, atX, atY);
        // It is faded, so that the marks stay legible in either theme.
        pen.globalAlpha = 0.55;
        pen.drawImage(part.image, part.x, part.y, part.size, part.size, 0, 0, 1, 1);
        pen.restore();
      }
    }
  }

  /**
   * Returns a tile's picture, or its part of a coarser one while it loads or if the server has none.
   * @param {string} url @param {number} zoom @param {number} x @param {number} y
   * @returns {{image: HTMLImageElement, x: number, y: number, size: number} | undefined}
   */
  #part(url, zoom, x, y) {
    const column = ((x % 2 ** zoom) + 2 ** zoom) % 2 ** zoom;
    let isWanted = performance.now() - this.#zoom.since >= SETTLE_MS;
    for (let level = zoom, parts = 1; level >= ZOOMS[0] && parts <= 32; level--, parts *= 2) {
      const values = { z: level, x: Math.floor(column / parts), y: Math.floor(y / parts) };
      const image = this.#image(url.replaceAll(/\{([xyz])\}/g, (_, /** @type {"x" | "y" | "z"} */ name) => String(values[name])), isWanted);
      const size = (image?.naturalWidth ?? 0) / parts;
      if (image?.complete && size) return { image, x: (column % parts) * size, y: (y % parts) * size, size };
      isWanted &&= Boolean(image?.complete);
    }
  }

  /** @param {string} src @param {boolean} isWanted @returns {HTMLImageElement | undefined} */
  #image(src, isWanted) {
    let image = this.#images.get(src);
    if (!image && isWanted) {
      // OpenStreetMap refuses a request that names no referrer.
      image = Object.assign(new Image(), { referrerPolicy: "origin", onload: this.#redraw });
      image.onerror = () => {
        setTimeout(() => this.#images.delete(src), RETRY_MS);
        this.#redraw();
      };
      image.src = src;
    }
    this.#images.delete(src);
    if (image) this.#images.set(src, image);
    if (this.#images.size > MAX_KEPT) this.#images.delete(this.#images.keys().next().value ?? "");
    return image;
  }
}

/** The radius of the ellipsoid's curve from east to west. @param {number} lat In radians. @returns {number} */
const primeRadius = (lat) => RADIUS / Math.sqrt(1 - ECCENTRICITY * Math.sin(lat) ** 2);

/** Returns the tile under a point, nearly enough to choose which to fetch. @param {Origin} origin @param {Point} at @param {number} zoom @returns {number[]} */
function tileAt(origin, [east, north], zoom) {
  const radius = primeRadius(origin.lat * RADIAN);
  const lat = origin.lat * RADIAN + (north * RADIUS ** 2) / (radius ** 3 * (1 - ECCENTRICITY));
  const lon = origin.lon * RADIAN + east / (radius * Math.cos(lat));
  return [lon, -Math.asinh(Math.tan(lat))].map((angle) => Math.floor(2 ** zoom * (0.5 + angle / (2 * Math.PI))));
}

/** Returns the metres east and north from the origin to a tile's corner. @param {Origin} origin @param {number[]} corner @param {number} zoom @returns {Point} */
function localize(origin, [x, y], zoom) {
  const [lat0, lat] = [origin.lat * RADIAN, Math.atan(Math.sinh(Math.PI * (1 - (2 * y) / 2 ** zoom)))];
  const turn = 2 * Math.PI * (x / 2 ** zoom - 0.5) - origin.lon * RADIAN;
  const fromAxis = (/** @type {number} */ angle) => (primeRadius(angle) + origin.alt) * Math.cos(angle);
  const fromEquator = (/** @type {number} */ angle) => (primeRadius(angle) * (1 - ECCENTRICITY) + origin.alt) * Math.sin(angle);
  const [out, up] = [fromAxis(lat) * Math.cos(turn) - fromAxis(lat0), fromEquator(lat) - fromEquator(lat0)];
  return [fromAxis(lat) * Math.sin(turn), up * Math.cos(lat0) - out * Math.sin(lat0)];
}
