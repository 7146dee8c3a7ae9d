// How a view moves, and how a place that is typed becomes one. Nothing here draws.

import { clamp } from "./dom.js"
import { numbersIn } from "./links.js"
import { boxView } from "./tiles.js"

/** @import { Axis } from "./axes.js" */
/** @import { Box, View } from "./types.js" */

/**
 * Return the view of the coarsest tiles, which after only a zoom is not the whole map.
 * @param {Box[]} boxes From coarse to fine.
 * @param {View} bounds
 */
export function firstView(boxes, bounds) {
  const views = boxes.filter(([level]) => level === boxes[0][0]).map(boxView)
  if (!views.length) return bounds
  return bounds.map((_, i) => [
    Math.min(...views.map((view) => view[i][0])),
    Math.max(...views.map((view) => view[i][1])),
  ])
}

/**
 * Return the nearest view that lies within the bounds, and is no narrower than `narrowest`.
 * @param {View} view
 * @param {View} bounds
 * @param {number} narrowest
 */
export function keptWithin(view, bounds, narrowest) {
  return view.map(([start, stop], i) => {
    const [low, high] = bounds[i]
    const width = Math.min(Math.max(stop - start, narrowest), high - low)
    const centredStart = width === stop - start ? start : (start + stop - width) / 2
    const first = clamp(centredStart, low, high - width)
    return [first, Math.min(first + width, high)]
  })
}

/**
 * Return the fractions of the axes at a place in the frame.
 * @param {View} view
 * @param {number[]} place
 */
export function fractionsAt(view, place) {
  return view.map(([start, stop], i) => start + (stop - start) * place[i])
}

/**
 * Return the part of a view between two places in the frame.
 * @param {View} view
 * @param {number[][]} corners
 */
export function partBetween(view, corners) {
  const [one, other] = corners.map((place) => fractionsAt(view, place))
  return one.map((at, i) => [Math.min(at, other[i]), Math.max(at, other[i])])
}

/**
 * Return a view of the same size with another centre.
 * @param {View} view
 * @param {number[]} centre
 */
export function centredOn(view, centre) {
  return view.map(([start, stop], i) => {
    const half = (stop - start) / 2
    return [centre[i] - half, centre[i] + half]
  })
}

/**
 * @param {View} view
 * @param {number[]} fractions
 */
export function contains(view, fractions) {
  return view.every(([start, stop], i) => start <= fractions[i] && fractions[i] <= stop)
}

/**
 * Read a text such as "T1=0:4 T2=3", in which each axis has a range or a centre. Return the new
 * view, and the point if every axis has a centre, or else the first word that is no place.
 * @param {string} text
 * @param {Axis[]} axes
 * @param {View} present
 * @returns {{view: View, point: number[] | null} | {wrongWord: string}}
 */
export function typedPlace(text, axes, present) {
  const view = [...present]
  const point = axes.map(() => NaN)
  const words = text.replace(/\s*([=:])\s*/g, "$1").split(/[\s,;]+/)
  for (const word of words.filter(Boolean)) {
    const [name, numbers] = word.split("=")
    const i = axes.findIndex((axis) => axis.name === name)
    const values = numbersIn(numbers, ":", 2) ?? numbersIn(numbers, ":", 1)
    if (i < 0 || !values) return { wrongWord: word }
    const [start, stop = start] = values.map((value) => axes[i].share(value))
    if (!(start <= stop && stop >= 0 && start <= 1)) return { wrongWord: word }
    view[i] = start < stop ? [start, stop] : centredOn([view[i]], [start])[0]
    if (start === stop) point[i] = start
  }
  return { view, point: point.every(Number.isFinite) ? point : null }
}
