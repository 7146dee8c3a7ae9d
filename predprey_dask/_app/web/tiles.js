// Which tiles a view needs, and a cache that fetches them in that order. See web_tiles.py.

import { messageOf } from "./dom.js"

/** @import { Box, Layer, Sketch, Tile, View } from "./types.js" */
/**
 * @typedef {{layer: Layer, tile: Tile, isExact: boolean}} Part A tile's sketch or exact values.
 * @typedef {(part: Part) => Promise<BlobPart | null>} FetchPart It gives deflated bytes.
 * @typedef {object} Entry What the cache holds of a part.
 * @property {Part} part
 * @property {boolean} isStale Whether it must be fetched, or fetched again.
 * @property {number} fetches How often it has been asked for.
 * @property {Sketch | null} [sketch] It is null if the tile is not computed.
 * @property {Float32Array} [values]
 * @property {string} [trouble] Why the last fetch failed.
 */

export const TILE = 256
export const TOP = 251
export const SURVIVED = 252
export const FAILED = 253
export const UNDEFINED = 254
const HEADER_BYTES = 12
const MOST_FETCHING = 8
const MOST_KEPT = 500
const MOST_ROOTS = 64
const RETRY_MS = 3000
// A level serves until its pixels are this many halvings larger than those of the screen.
const ALLOWED_BLUR = 0.35

/**
 * Yield the tiles of a box that are in view.
 * @param {Box} box
 * @param {View} view
 * @returns {Generator<Tile>}
 */
function* tilesIn([level, ...ends], view) {
  const spans = view.map(([start, stop], i) => [
    Math.max(ends[2 * i], Math.floor(start * 2 ** level)),
    Math.min(ends[2 * i + 1], Math.ceil(stop * 2 ** level)),
  ])
  const [[x0, x1], [y0, y1] = [0, 1]] = spans
  for (let y = y0; y < y1 && x0 < x1; y++) {
    for (let x = x0; x < x1; x++) yield { level, place: [x, y].slice(0, view.length) }
  }
}

/** @param {Tile} tile */
export function tileKey({ level, place }) {
  return `${level}/${place.join("_")}`
}

/**
 * Return the view that a box fills.
 * @param {Box} box
 */
export function boxView([level, ...ends]) {
  const fractions = ends.map((end) => end / 2 ** level)
  return ends.length === 2 ? [fractions] : [fractions.slice(0, 2), fractions.slice(2)]
}

/**
 * @param {Box} box
 * @param {View} view
 */
export function touches(box, view) {
  return !tilesIn(box, view).next().done
}

/** @param {Tile[]} tiles */
export function distinct(tiles) {
  return [...new Map(tiles.map((tile) => [tileKey(tile), tile])).values()]
}

/**
 * Return whether one box is coarser than another, and covers it.
 * @param {Box} outer
 * @param {Box} inner
 */
function liesUnder(outer, inner) {
  const view = boxView(outer)
  const covers = boxView(inner).every(([low, high], i) => view[i][0] <= low && high <= view[i][1])
  return outer[0] < inner[0] && covers
}

/**
 * Return the coarsest tiles. They are always kept, so that any view has something to draw.
 * @param {Box[]} boxes From coarse to fine.
 * @param {View} bounds
 */
export function rootTiles(boxes, bounds) {
  /** @type {Box[]} */
  const roots = []
  for (const box of boxes) {
    if (roots.length >= MOST_ROOTS) break
    if (!roots.some((root) => liesUnder(root, box))) roots.push(box)
  }
  const tiles = []
  for (const box of roots) {
    for (const tile of tilesIn(box, bounds)) {
      tiles.push(tile)
      if (tiles.length > MOST_ROOTS) return distinct(tiles)
    }
  }
  return distinct(tiles)
}

/**
 * Return how many tiles lie between a tile and the centre of a view.
 * @param {Tile} tile
 * @param {View} view
 */
function distanceFromCentre({ level, place }, view) {
  const centre = view.map(([start, stop]) => ((start + stop) / 2) * 2 ** level)
  return Math.hypot(...place.map((index, i) => index + 0.5 - centre[i]))
}

/**
 * Return the tiles of a view from coarse to fine, and within a level from the centre out.
 * @param {Box[]} boxes
 * @param {View} view
 * @param {number[]} sides Those of the view, in pixels of the screen.
 */
export function tilesFor(boxes, view, sides) {
  const levels = view.map(([start, stop], i) => Math.log2(sides[i] / TILE / (stop - start)))
  // A scan's tiles are small, so it takes one level more.
  const ideal = view.length === 1 ? levels[0] + 1 : Math.min(...levels)
  const near = boxes.filter((box) => box[0] <= ideal + 2 && touches(box, view))
  let finest = Math.max(0, Math.ceil(ideal - ALLOWED_BLUR))
  // A run leaves out the level just above its finest.
  if (!near.some(([level]) => level <= finest && level > ideal - 1)) finest += 1
  const chosen = near.filter(([level]) => level <= finest)
  const tiles = distinct(chosen.flatMap((box) => [...tilesIn(box, view)]))
  return tiles.sort(
    (a, b) => a.level - b.level || distanceFromCentre(a, view) - distanceFromCentre(b, view),
  )
}

/** @param {string} base64 */
export function decoded(base64) {
  return Uint8Array.from(atob(base64), (char) => char.charCodeAt(0))
}

/** @param {BlobPart} bytes */
function inflated(bytes) {
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))
  return new Response(stream).arrayBuffer()
}

/**
 * @param {ArrayBuffer} buffer
 * @returns {Sketch}
 */
export function sketchOf(buffer) {
  const [low, high, count] = new Float32Array(buffer, 0, HEADER_BYTES / 4)
  const codes = new Uint8Array(buffer, HEADER_BYTES, count)
  const rest = new Uint8Array(buffer, HEADER_BYTES + count)
  return {
    low,
    high,
    codes,
    extinctions: rest.length ? rest : null,
  }
}

/**
 * Return the numbers whose first bytes all come first, and then their second bytes, and so on.
 * @param {ArrayBuffer} buffer
 */
export function valuesOf(buffer) {
  const planes = new Uint8Array(buffer)
  const bytes = new Uint8Array(planes.length)
  const count = bytes.length / 4
  for (let i = 0; i < bytes.length; i++) bytes[i] = planes[(i % 4) * count + Math.floor(i / 4)]
  return new Float32Array(bytes.buffer)
}

/** @param {Part} part */
function partKey({ layer, tile, isExact }) {
  return `${tileKey(tile)} ${isExact} ${layer.name}`
}

export class TileCache {
  /**
   * @param {FetchPart} fetchPart
   * @param {() => void} onChange
   */
  constructor(fetchPart, onChange) {
    this.fetchPart = fetchPart
    this.onChange = onChange
    /** @type {Map<string, Entry>} Those that were wanted longest ago come first. */
    this.entries = new Map()
    /** @type {Entry[]} */
    this.queue = []
    this.fetching = 0
    this.trouble = ""
  }

  /**
   * Return a sketch, or null if the tile is not computed, or undefined until that is known.
   * @param {Layer} layer
   * @param {Tile} tile
   */
  sketch(layer, tile) {
    return this.entries.get(partKey({ layer, tile, isExact: false }))?.sketch
  }

  /**
   * Return a tile's exact values, if they have come.
   * @param {Layer} layer
   * @param {Tile} tile
   */
  values(layer, tile) {
    return this.entries.get(partKey({ layer, tile, isExact: true }))?.values
  }

  /**
   * Fetch parts in this order. What was wanted before, and is not yet under way, is dropped.
   * @param {Part[]} parts
   */
  want(parts) {
    this.queue = []
    for (const part of parts) {
      const key = partKey(part)
      const entry = this.entries.get(key) ?? { part, isStale: true, fetches: 0 }
      this.entries.delete(key)
      this.entries.set(key, entry)
      if (entry.isStale && !this.queue.includes(entry)) this.queue.push(entry)
    }
    for (const key of this.entries.keys()) {
      if (this.entries.size <= Math.max(MOST_KEPT, parts.length)) break
      this.entries.delete(key)
    }
    this.startFetches()
  }

  get isBusy() {
    return this.fetching + this.queue.length > 0
  }

  /**
   * Have some tiles fetched again, or for null all. An old tile is drawn until the new one comes.
   * @param {Tile[] | null} tiles
   */
  outdate(tiles) {
    const keys = tiles && new Set(tiles.map(tileKey))
    for (const entry of this.entries.values()) {
      if (!keys || keys.has(tileKey(entry.part.tile))) entry.isStale = true
    }
  }

  startFetches() {
    for (const entry of this.queue.splice(0, MOST_FETCHING - this.fetching)) this.load(entry)
  }

  /** @param {Entry} entry */
  async load(entry) {
    entry.isStale = false
    this.fetching++
    const attempt = ++entry.fetches
    try {
      const bytes = await this.fetchPart(entry.part)
      const buffer = bytes ? await inflated(bytes) : null
      if (attempt === entry.fetches) this.keep(entry, buffer)
    } catch (error) {
      this.trouble = entry.trouble = messageOf(error)
      setTimeout(() => {
        entry.isStale = true
        this.onChange()
      }, RETRY_MS)
    }
    this.fetching--
    this.startFetches()
    this.onChange()
  }

  /**
   * @param {Entry} entry
   * @param {ArrayBuffer | null} buffer
   */
  keep(entry, buffer) {
    if (entry.part.isExact) entry.values = buffer ? valuesOf(buffer) : undefined
    else entry.sketch = buffer && sketchOf(buffer)
    if (entry.trouble === this.trouble) this.trouble = ""
  }
}
