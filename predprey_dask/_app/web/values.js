// The values of pixels: how precisely they are needed, their range, and how they are read out.

import { numberText } from "./dom.js"
import { FAILED, SURVIVED, TILE, TOP } from "./tiles.js"

/** @import { Axis } from "./axes.js" */
/** @import { DrawnTile, Layer, Pixel, Scene, Sketch, Tile } from "./types.js" */

const VISIBLE_STEP = 0.01 // A step of this fraction of the scale would show in the colours.
const WIDEST_LOG_RATIO = 1e8 // It is the same as in layers.py.
const LEAST_DIGITS = 4
const FLOAT32_DIGITS = 9 // These tell any two stored values apart.

/**
 * Return the value that a code stands for.
 * @param {Sketch} sketch
 * @param {number} code
 */
export function sketchedValue({ low, high }, code) {
  return low + ((high - low) * code) / TOP
}

/**
 * Return where a value lies on a scale. On a logarithmic one, 0 and less lie far below the end.
 * @param {Axis} scale
 * @param {number} value
 */
export function shareOnScale(scale, value) {
  return scale.log && value <= 0 ? -Infinity : scale.share(value)
}

/**
 * @param {Layer} layer
 * @param {Sketch} sketch
 */
export function hasExact(layer, sketch) {
  return layer.kind !== "categories" && sketch.low < sketch.high
}

/**
 * Return whether the sketch's steps would show in the colours, or in a scan's line.
 * @param {Scene} scene
 * @param {Tile} tile
 * @param {Sketch} sketch
 */
export function needsExact({ layer, scale }, tile, sketch) {
  // On a logarithmic scale the lowest step is the widest.
  const lowest = Math.max(sketch.low, scale.low)
  const step = scale.share(lowest + (sketch.high - sketch.low) / TOP) - scale.share(lowest)
  const hidesZero = scale.log && sketch.low <= 0
  return hasExact(layer, sketch) && (step > VISIBLE_STEP || hidesZero || tile.place.length === 1)
}

/**
 * Call `visit` with the index of each of a tile's values that is in view.
 * @param {DrawnTile} drawn
 * @param {(index: number) => void} visit
 */
function forEachInView({ tile, sketch, spans: [x, y] }, visit) {
  const rows = tile.place.length === 1 ? { first: 0, stop: sketch.codes.length / TILE } : y
  for (let j = rows.first; j < rows.stop; j++) {
    for (let i = x.first; i < x.stop; i++) visit(j * TILE + i)
  }
}

/**
 * Return the least and the greatest value in view on the finest level, or null if they are equal.
 * A logarithmic scale takes only positive values, and needs the exact ones to find the least.
 * @param {Scene} scene
 * @param {DrawnTile[]} drawn From coarse to fine.
 */
export function rangeIn(scene, drawn) {
  const { layer, cache, scale } = scene
  let low = Infinity
  let high = -Infinity
  for (const each of drawn.filter(({ tile }) => tile.level === drawn.at(-1)?.tile.level)) {
    const { tile, sketch } = each
    const values = scale.log ? cache.values(layer, tile) : undefined
    forEachInView(each, (index) => {
      const code = sketch.codes[index]
      if (code > TOP) return
      const least = values?.[index] ?? sketchedValue(sketch, Math.max(code - 0.5, 0))
      const greatest = values?.[index] ?? sketchedValue(sketch, Math.min(code + 0.5, TOP))
      if (least > 0 || !scale.log) low = Math.min(low, least)
      high = Math.max(high, greatest)
    })
  }
  return low < high ? [low, high] : null
}

/**
 * Return the range of some whole tiles, for a layer whose scale the manifest does not give.
 * @param {Sketch[]} sketches
 * @param {boolean} isLog
 */
export function rangeOfSketches(sketches, isLog) {
  const withValues = sketches.filter(({ codes }) => codes.some((code) => code <= SURVIVED))
  const least = Math.min(...withValues.map(({ low }) => low))
  const high = Math.max(...withValues.map((sketch) => sketch.high))
  if (!withValues.length || (isLog && high <= 0)) return isLog ? [0.1, 1] : [0, 1]
  const low = isLog ? Math.max(least, high / WIDEST_LOG_RATIO) : least
  return low < high ? [low, high] : [low, low + (Math.abs(low) || 1)]
}

/**
 * Return the pixel at a point in the finest of the drawn tiles, or null if none is there.
 * @param {DrawnTile[]} drawn From coarse to fine.
 * @param {number[]} fractions
 * @returns {Pixel | null}
 */
export function pixelAt(drawn, fractions) {
  for (const { tile, sketch } of [...drawn].reverse()) {
    const pixels = TILE * 2 ** tile.level
    const [i, j = 0] = fractions.map(
      (at, axis) => Math.min(Math.floor(at * pixels), pixels - 1) - tile.place[axis] * TILE,
    )
    if (i >= 0 && i < TILE && j >= 0 && j < TILE) return { tile, sketch, index: j * TILE + i }
  }
  return null
}

/**
 * Return a pixel's stored number, or undefined if it has none or that has not come yet.
 * @param {Scene} scene
 * @param {Pixel} pixel
 */
function storedValue({ layer, cache }, { tile, sketch, index }) {
  if (layer.entries || sketch.codes[index] > SURVIVED) return undefined
  return hasExact(layer, sketch) ? cache.values(layer, tile)?.[index] : sketch.low
}

/**
 * Return a stored value with the fewest digits that give it back exactly.
 * @param {number} value
 */
function exactText(value) {
  const isEnough = (/** @type {number} */ n) => Math.fround(Number(value.toPrecision(n))) === value
  return numberText(value, [6, 7, 8].find(isEnough) ?? FLOAT32_DIGITS)
}

/**
 * Return a value with four digits, or with more where those would not tell a range's values apart.
 * @param {number} value
 * @param {number[]} range
 */
export function roundedText(value, [low, high]) {
  const needed = low < high ? Math.ceil(Math.log10(Math.abs(value) / (high - low))) + 2 : 0
  if (needed >= FLOAT32_DIGITS - 2) return exactText(value)
  const wholeDigits = Math.abs(value) < 1e7 ? Math.ceil(Math.log10(Math.abs(value))) : 0
  return numberText(value, Math.max(LEAST_DIGITS, needed, wholeDigits))
}

/**
 * @param {Scene} scene
 * @param {Pixel} pixel
 */
function valueText(scene, pixel) {
  const { layer } = scene
  const code = pixel.sketch.codes[pixel.index]
  if (code === FAILED) return "the solver failed"
  if (code > SURVIVED) return layer.undefined
  if (layer.entries) return layer.entries[code]?.[0] ?? layer.undefined
  const value = storedValue(scene, pixel)
  if (value === undefined) return "…"
  const text = roundedText(value, [pixel.sketch.low, pixel.sketch.high])
  return code === SURVIVED ? `${text}, survives` : text
}

/**
 * Return a sentence on the extinctions in a pixel, or "" if there was none.
 * @param {Pixel} pixel
 */
export function extinctionText({ sketch, index }) {
  const percent = sketch.extinctions?.[index] ?? 0
  if (percent === 0) return ""
  return percent === 100 ? "Extinct in every run." : `Extinct in ${percent} % of the runs.`
}

/**
 * Return the words that are read out for a pixel, and for a tooltip its value in full.
 * @param {Scene} scene
 * @param {Pixel | null} pixel
 */
export function readingOf(scene, pixel) {
  if (!pixel) return { words: "Not computed.", inFull: "" }
  const value = storedValue(scene, pixel)
  return {
    words: `${scene.layer.words}: ${valueText(scene, pixel)}. ${extinctionText(pixel)}`.trim(),
    inFull: value === undefined ? "" : `Stored value: ${exactText(value)}`,
  }
}
