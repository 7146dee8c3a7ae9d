// Mouse, touch and keys along a time axis. A place is a fraction of the window, from 0 to 1.

import { clamp } from "./dom.js"

/**
 * @typedef {object} TimeAxis
 * @property {(clientX: number) => number} placeOf
 * @property {(factor: number, place?: number) => void} zoom
 * @property {(fraction: number) => void} pan It moves the window later.
 * @property {(places: number[]) => void} narrow
 * @property {(places: number[] | null) => void} select It marks the box that is being dragged.
 */

const WHEEL_PIXELS = 400 // Scrolling this far halves or doubles the window.
const LINE_PIXELS = 30 // Some browsers count scrolling in lines.
const LEAST_BOX = 0.01 // A narrower box is a slip of the hand.
/** @type {Record<string, number | undefined>} */
const KEY_PANS = { ArrowLeft: -0.2, ArrowRight: 0.2, PageUp: -1, PageDown: 1 }
/** @type {Record<string, number | undefined>} */
const KEY_ZOOMS = { "+": 0.5, "=": 0.5, "-": 2, 0: Infinity, Home: Infinity }

/**
 * @param {HTMLElement} element
 * @param {TimeAxis} axis
 */
function listenToPointers(element, axis) {
  /** @type {Map<number, PointerEvent>} The last event of each pointer that is down. */
  const down = new Map()
  /** @type {number | null} Where the box that is being dragged with Shift began. */
  let corner = null
  const spread = () => {
    const [a, b = a] = [...down.values()]
    const gap = Math.hypot(a.clientX - b.clientX, a.clientY - b.clientY)
    return { centre: axis.placeOf((a.clientX + b.clientX) / 2), gap }
  }
  element.onpointerdown = (event) => {
    if (event.button) return
    element.setPointerCapture(event.pointerId)
    down.set(event.pointerId, event)
    corner = event.shiftKey ? axis.placeOf(event.clientX) : null
  }
  element.onpointermove = (event) => {
    if (!down.has(event.pointerId)) return
    const before = spread()
    down.set(event.pointerId, event)
    const after = spread()
    if (corner !== null) return axis.select([corner, after.centre])
    if (before.gap && after.gap) axis.zoom(before.gap / after.gap, before.centre)
    axis.pan(before.centre - after.centre)
  }
  element.onpointerup = element.onpointercancel = (event) => {
    if (!down.delete(event.pointerId) || corner === null) return
    const place = axis.placeOf(event.clientX)
    axis.select(null)
    if (Math.abs(place - corner) >= LEAST_BOX) axis.narrow([corner, place])
  }
}

/**
 * @param {HTMLElement} element
 * @param {TimeAxis} axis
 */
export function listenToTimeGestures(element, axis) {
  listenToPointers(element, axis)
  element.ondblclick = (event) => axis.zoom(event.shiftKey ? 2 : 0.5, axis.placeOf(event.clientX))
  const scroll = (/** @type {WheelEvent} */ event) => {
    event.preventDefault()
    const scale = (event.deltaMode ? LINE_PIXELS : 1) / WHEEL_PIXELS
    if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) axis.pan(scale * event.deltaX)
    else axis.zoom(2 ** clamp(scale * event.deltaY, -1, 1), axis.placeOf(event.clientX))
  }
  element.addEventListener("wheel", scroll, { passive: false })
  element.onkeydown = (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return
    const [factor, fraction] = [KEY_ZOOMS[event.key], KEY_PANS[event.key]]
    if (factor) axis.zoom(factor)
    else if (fraction) axis.pan(fraction)
    else return
    event.preventDefault()
  }
}
