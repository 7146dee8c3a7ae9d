// The marks of extinction, which lie over the colours of a map and behind the line of a scan.

import { INK, stroke } from "./axes.js"
import { contextOf, h } from "./dom.js"

/** @import { Sketch } from "./types.js" */
/** @typedef {"all" | "some"} Extent Whether all of a pixel's runs went extinct, or only some. */

/** @type {Extent[]} */
export const EXTENTS = ["all", "some"]
export const BAND_OPACITIES = { all: 0.22, some: 0.08 }
const PATTERN_SIDE = 11

/**
 * Return how many of a pixel's runs went extinct, or null if none did.
 * @param {Sketch} sketch
 * @param {number} index
 * @returns {Extent | null}
 */
export function extentAt({ extinctions }, index) {
  const percent = extinctions?.[index]
  if (!percent) return null
  return percent === 100 ? "all" : "some"
}

/**
 * Return a square that repeats as cross-hatching, or for "some" as single hatching, as in a figure.
 * Each line has a white edge, so that it shows on every colour.
 * @param {Extent} extent
 */
export function patternOf(extent) {
  const side = Math.round(PATTERN_SIDE * devicePixelRatio)
  const canvas = h("canvas", { width: side, height: side })
  const context = contextOf(canvas)
  context.scale(side, side)
  // There are three rising lines, of which two only touch the square's corners.
  const xs = [-1, 1, NaN, -1, 2, NaN, 0, 2]
  const rising = [1, -1, NaN, 2, -1, NaN, 2, 0]
  const falling = rising.map((y) => 1 - y)
  const directions = extent === "all" ? [rising, falling] : [rising]
  for (const style of [
    { colour: "white", width: 0.24 },
    { colour: INK, width: 0.1 },
  ]) {
    for (const ys of directions) stroke(context, xs, ys, style)
  }
  return canvas
}
