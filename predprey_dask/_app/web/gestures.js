// Mouse, touch and keys on a map.

import { clamp } from "./dom.js"

/** @import { AtlasMap } from "./map.js" */

const CLICK_PIXELS = 5 // A pointer that travels further than this is dragging.
const DOUBLE_CLICK_MS = 250
const WHEEL_PIXELS = 400 // Scrolling this far halves or doubles the view.
const LINE_PIXELS = 30 // Some browsers count scrolling in lines.
const KEY_STEP = 0.1 // An arrow key moves by this part of the view.
const FINE_KEY_STEP = 0.01 // With Shift, it moves by this part.
/** @type {Record<string, number[] | undefined>} */
const KEY_DIRECTIONS = {
  ArrowLeft: [-1, 0],
  ArrowRight: [1, 0],
  ArrowUp: [0, 1],
  ArrowDown: [0, -1],
}
/** @type {Record<string, number | undefined>} */
const KEY_ZOOMS = { "+": 0.5, "=": 0.5, "-": 2, 0: Infinity, Home: Infinity }

/**
 * @param {MouseEvent} a
 * @param {MouseEvent} b
 */
function distance(a, b) {
  return Math.hypot(a.clientX - b.clientX, a.clientY - b.clientY)
}

/** Follows a mouse, or one or two fingers. */
class Pointers {
  /** @param {AtlasMap} map */
  constructor(map) {
    this.map = map
    /** @type {Map<number, PointerEvent>} The last event of each pointer that is down. */
    this.down = new Map()
    this.travel = 0
    /** @type {number[] | null} Where the box that is being dragged with Shift began. */
    this.corner = null
    this.clickTimer = 0
  }

  /** Return the place midway between the pointers, and their distance in pixels. */
  spread() {
    const [a, b = a] = [...this.down.values()]
    const middle = { clientX: (a.clientX + b.clientX) / 2, clientY: (a.clientY + b.clientY) / 2 }
    return { centre: this.map.placeOf(middle), gap: distance(a, b) }
  }

  /** @param {PointerEvent} event */
  press(event) {
    if (event.button) return
    this.map.surface.canvas.setPointerCapture(event.pointerId)
    this.travel = this.down.size ? Infinity : 0 // A second finger never makes a click.
    this.down.set(event.pointerId, event)
    this.corner = event.shiftKey ? this.map.placeOf(event) : null
  }

  /** @param {PointerEvent} event */
  move(event) {
    const { map } = this
    const last = this.down.get(event.pointerId)
    if (!last) return map.hover(map.placeOf(event))
    this.travel += distance(event, last)
    const before = this.spread()
    this.down.set(event.pointerId, event)
    const after = this.spread()
    if (this.corner) return map.select([this.corner, after.centre])
    if (before.gap && after.gap) map.zoom(before.gap / after.gap, before.centre)
    map.pan(after.centre.map((at, i) => at - before.centre[i]))
  }

  /** @param {PointerEvent} event */
  release(event) {
    const { map } = this
    if (!this.down.delete(event.pointerId)) return
    const place = map.placeOf(event)
    map.select(null)
    if (this.travel >= CLICK_PIXELS) {
      if (this.corner) map.zoomInto([this.corner, place])
    } else if (event.type !== "pointercancel") {
      map.hover(place)
      clearTimeout(this.clickTimer)
      this.clickTimer = setTimeout(() => map.click(place), DOUBLE_CLICK_MS)
    }
  }

  /** @param {MouseEvent} event */
  doubleClick(event) {
    clearTimeout(this.clickTimer)
    this.map.zoom(event.shiftKey ? 2 : 0.5, this.map.placeOf(event))
  }
}

/**
 * @param {AtlasMap} map
 * @param {WheelEvent} event
 */
function scroll(map, event) {
  event.preventDefault()
  const pixels = event.deltaMode ? event.deltaY * LINE_PIXELS : event.deltaY
  map.zoom(2 ** clamp(pixels / WHEEL_PIXELS, -1, 1), map.placeOf(event))
}

/**
 * @param {AtlasMap} map
 * @param {KeyboardEvent} event
 */
function pressKey(map, event) {
  if (event.ctrlKey || event.metaKey || event.altKey) return
  const direction = KEY_DIRECTIONS[event.key]
  const factor = KEY_ZOOMS[event.key]
  const step = event.shiftKey ? FINE_KEY_STEP : KEY_STEP
  if (direction) map.moveCursor(direction.map((sign) => sign * step))
  else if (factor) map.zoom(factor, map.cursor ?? undefined)
  else if (event.key === "Enter" || event.key === " ") map.clickAtCursor()
  else return
  event.preventDefault()
}

/** @param {AtlasMap} map */
export function listenToGestures(map) {
  const { canvas } = map.surface
  const pointers = new Pointers(map)
  canvas.onpointerdown = (event) => pointers.press(event)
  canvas.onpointermove = (event) => pointers.move(event)
  canvas.onpointerup = canvas.onpointercancel = (event) => pointers.release(event)
  canvas.onpointerleave = (event) => {
    if (event.pointerType === "mouse") map.hover(null)
  }
  canvas.ondblclick = (event) => pointers.doubleClick(event)
  canvas.addEventListener("wheel", (event) => scroll(map, event), { passive: false })
  canvas.onkeydown = (event) => pressKey(map, event)
  canvas.onfocus = () => {
    if (canvas.matches(":focus-visible")) map.showCursor()
  }
  canvas.onblur = () => map.hideCursor()
}
