// @ts-check
// The marks of extinction, which lie over the colours of a map and behind the line of a scan.

import { stroke } from "./axes.js"
import { contextOf, h } from "./dom.js"

/** @import { Sketch } from "./types.js" */
/** @typedef {"all" | "some"} Extent Whether all of a pixel's runs went extinct, or only some. */

/** @type {Extent[]} */
export const EXTENTS = ["all", "some"]
export const BAND_OPACITIES = { all: 0.3, some: 0.12 }
const PATTERN_SIDE = 8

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
 * Return a square that repeats as hatching, or for "some" as dots. Each mark has a white edge, so
 * that it shows on every colour.
 * @param {Extent} extent
 * @param {string} colour
 */
export function patternOf(extent, colour) {
  const side = Math.round(PATTERN_SIDE * devicePixelRatio)
  const canvas = h("canvas", { width: side, height: side })
  const context = contextOf(canvas)
  context.scale(side / PATTERN_SIDE, side / PATTERN_SIDE)
  context.lineCap = "round"
  // The hatching has three lines, of which two only cross the square's corners.
  const xs = extent === "all" ? [-8, 8, NaN, -8, 16, NaN, 0, 16] : [4, 4.01]
  const ys = extent === "all" ? [0, 16, NaN, -8, 16, NaN, -8, 8] : [4, 4]
  stroke(context, xs, ys, { colour: "white", width: 3.6 })
  stroke(context, xs, ys, { colour, width: 1.8 })
  return canvas
}
