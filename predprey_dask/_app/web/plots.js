// Small plots of lines, markers and bands, and the keys of their legends.

import { Axis, clipped, drawRulers, ruler, stroke } from "./axes.js"
import { Surface, contextOf, h } from "./dom.js"
import { decoded } from "./tiles.js"

/** @typedef {ArrayLike<number> & Iterable<number>} Numbers */
/**
 * @typedef {object} Style
 * @property {string} colour
 * @property {number} [width]
 * @property {boolean} [dashed]
 * @property {number} [dot] With this radius, points are drawn as markers and are not joined.
 * @property {string} [marker] disc, ring, half, target, square, box or diamond.
 */
/** @typedef {Style & { x: Numbers, y: Numbers, top?: Numbers }} Line With `top` it is a band. */
/** @typedef {Style & { x?: number, y?: number }} Rule A line right across the plot. */
/** @typedef {{ label?: string, range?: number[], log?: boolean }} Scale */
/**
 * @typedef {object} Content
 * @property {Scale} x
 * @property {Scale} y
 * @property {Line[]} lines
 * @property {Rule[]} [rules]
 * @property {string} [title] It takes the place of an upright label.
 * @property {boolean} [isBare] Whether the horizontal axis has no ticks and no label.
 */

const SLACK = 0.04 // of an axis' length, beyond its values
const SMALLEST_ON_LOG_SCALE = 1e-300
const BAND_OPACITY = 0.18
const [PIXELS_PER_X_TICK, PIXELS_PER_Y_TICK, MOST_Y_TICKS] = [70, 24, 7]
const [KEY_WIDTH, KEY_HEIGHT] = [22, 16]

/** @param {string} base64 */
export const unpacked = (base64) => new Float64Array(decoded(base64).buffer)

/**
 * Returns the ends of an axis. A linear one reaches 0, so that rounding noise is not blown up.
 * @param {Numbers[]} arrays
 * @param {Scale} scale
 */
export function endsAround(arrays, { range, log }) {
  if (range) return range
  let [low, high] = log ? [Infinity, 0] : [0, 0]
  for (const values of arrays) {
    for (const value of values) {
      if (!Number.isFinite(value) || (log && value <= 0)) continue
      low = Math.min(low, value)
      high = Math.max(high, value)
    }
  }
  if (log) return high ? [Math.max(low / 2, SMALLEST_ON_LOG_SCALE), 2 * high] : [0.1, 1]
  const slack = SLACK * (high - low) || 1
  return [low - slack, high + slack]
}

/**
 * @param {Numbers[]} arrays
 * @param {Scale} scale
 */
function axisAround(arrays, scale) {
  const [low, high] = endsAround(arrays, scale)
  return new Axis({ label: scale.label ?? "", log: scale.log ?? false, low, high })
}

/**
 * @param {CanvasRenderingContext2D} context
 * @param {number} x
 * @param {number} y
 * @param {Style} style
 */
function drawMarker(context, x, y, { colour, dot: radius = 0, marker }) {
  context.beginPath()
  if (marker === "square" || marker === "box") {
    context.rect(x - radius, y - radius, 2 * radius, 2 * radius)
  } else if (marker === "diamond") {
    context.moveTo(x - radius, y)
    context.lineTo(x, y - radius)
    context.lineTo(x + radius, y)
    context.lineTo(x, y + radius)
    context.closePath()
  } else context.arc(x, y, radius, 0, 2 * Math.PI)
  const isOpen = ["ring", "half", "target", "box"].includes(marker ?? "")
  context.fillStyle = isOpen ? "white" : colour
  context.fill()
  if (!marker) return
  Object.assign(context, { strokeStyle: isOpen ? colour : "white", lineWidth: isOpen ? 2 : 1 })
  context.setLineDash([])
  context.stroke()
  context.fillStyle = colour
  context.beginPath()
  if (marker === "half") context.arc(x, y, radius, Math.PI / 2, (3 * Math.PI) / 2)
  if (marker === "target") context.arc(x, y, radius / 3, 0, 2 * Math.PI)
  context.fill()
}

/**
 * Draws a line, its markers or a band. All places are in pixels.
 * @param {CanvasRenderingContext2D} context
 * @param {Style} style
 * @param {number[]} xs
 * @param {number[]} ys
 * @param {number[]} [tops]
 */
function drawLine(context, style, xs, ys, tops) {
  if (tops) {
    context.beginPath()
    xs.forEach((x, i) => context.lineTo(x, ys[i]))
    for (let i = xs.length - 1; i >= 0; i--) context.lineTo(xs[i], tops[i])
    Object.assign(context, { fillStyle: style.colour, globalAlpha: BAND_OPACITY })
    context.fill()
    context.globalAlpha = 1
  } else if (style.dot) xs.forEach((x, i) => drawMarker(context, x, ys[i], style))
  else stroke(context, xs, ys, style)
}

/**
 * Returns an entry of a legend, with a sample that is drawn as its line is.
 * @param {Style} style
 * @param {string} words
 */
export function key(style, words) {
  const sample = document.createElement("canvas")
  Object.assign(sample, { width: 2 * KEY_WIDTH, height: 2 * KEY_HEIGHT }) // for sharp screens
  const context = contextOf(sample)
  context.scale(2, 2)
  const xs = style.dot ? [KEY_WIDTH / 2] : [0, KEY_WIDTH]
  drawLine(context, style, xs, [KEY_HEIGHT / 2, KEY_HEIGHT / 2])
  return h("span", { className: "plot-key" }, sample, words)
}

export class Plot {
  /** @type {Content | null} */
  content = null
  frame = { x: 0, y: 0, width: 1, height: 1 }

  constructor(className = "") {
    this.surface = new Surface("", this.draw.bind(this))
    this.surface.canvas.role = "img"
    this.element = h("div", { className: `plot ${className}` }, this.surface.canvas)
  }

  /** @param {Content} content */
  show(content) {
    this.content = content
    this.surface.canvas.ariaLabel = content.title ?? content.y.label ?? ""
    this.surface.refresh()
  }

  /**
   * Returns how far across the frame a place on the screen is, from 0 to 1.
   * @param {number} clientX
   */
  placeOf(clientX) {
    const { left } = this.surface.canvas.getBoundingClientRect()
    return (clientX - left - this.frame.x) / this.frame.width
  }

  /**
   * @param {CanvasRenderingContext2D} context
   * @param {number} width
   * @param {number} height
   */
  draw(context, width, height) {
    if (!this.content) return
    const { lines, rules = [], title, isBare } = this.content
    const [left, right, top, bottom] = [title ? 48 : 66, 18, title ? 17 : 8, isBare ? 5 : 42]
    const frame = {
      x: left,
      y: top,
      width: Math.max(width - left - right, 10),
      height: Math.max(height - top - bottom, 10),
    }
    this.frame = frame
    const xs = lines.map((line) => line.x)
    const ys = lines.flatMap((line) => [line.y, line.top ?? []])
    const x = axisAround(xs, this.content.x)
    const y = axisAround([...ys, rules.map((rule) => rule.y ?? NaN)], this.content.y)
    // On a logarithmic scale 0 lies infinitely far out, and is drawn as just beyond the frame.
    const across = (/** @type {Numbers} */ values) =>
      Array.from(values, (value) => frame.x + frame.width * Math.max(x.share(value), -1e6))
    const up = (/** @type {Numbers} */ values) =>
      Array.from(values, (value) => frame.y + frame.height * (1 - Math.max(y.share(value), -1)))
    clipped(context, frame, () => {
      for (const line of lines)
        drawLine(context, line, across(line.x), up(line.y), line.top && up(line.top))
      const [sides, ends] = [
        [frame.x, frame.x + frame.width],
        [frame.y, frame.y + frame.height],
      ]
      for (const rule of rules) {
        if (rule.x !== undefined) stroke(context, across([rule.x, rule.x]), ends, rule)
        if (rule.y !== undefined) stroke(context, sides, up([rule.y, rule.y]), rule)
      }
    })
    drawRulers(
      context,
      frame,
      isBare ? null : ruler(x, [0, 1], frame.width / PIXELS_PER_X_TICK),
      ruler(y, [0, 1], Math.min(frame.height / PIXELS_PER_Y_TICK, MOST_Y_TICKS)),
    )
    Object.assign(context, { textAlign: "left", textBaseline: "top" })
    if (title) context.fillText(title, frame.x, 2, frame.width)
  }
}
