// Axes, their ticks and their frame. A share is a fraction of an axis, from 0 to 1.

import { clamp, numberText } from "./dom.js"

/** @import { AxisDescription, Frame } from "./types.js" */
/** @typedef {{label: string, ticks: [number, string][]}} Ruler A tick is a place and its words. */

export const INK = "#22303c"
const FONT = "12px sans-serif"
// A range this small beside its values is shown as offsets, or its ticks would need many digits.
const NARROW = 1e-3
const ROUNDING = 1e-9 // A tick that misses the end of an axis by this little is still drawn.
const LABEL_ROOM = 16 // These are the pixels that an upright label takes.
const TICK_GAP = 7 // These are the pixels between a frame and the words of its ticks.

export class Axis {
  /** @param {AxisDescription} described */
  constructor({ low, high, log = false, name = "", label = "", unit = "" }) {
    this.low = low
    this.high = high
    this.log = log
    this.name = name
    this.label = label
    this.unit = unit
  }

  /** @param {number} share */
  value(share) {
    const { low, high } = this
    return this.log ? low * Math.exp(share * Math.log(high / low)) : low + (high - low) * share
  }

  /** @param {number} value */
  share(value) {
    const { low, high } = this
    return this.log ? Math.log(value / low) / Math.log(high / low) : (value - low) / (high - low)
  }

  /**
   * Return a value with the digits that tell neighbouring pixels of a view apart.
   * @param {number} share
   * @param {number[]} ends Those of the view, as shares.
   */
  text(share, [start, stop]) {
    const value = this.value(share)
    const pixel = Math.abs(this.value(share + (stop - start) / 1000) - value)
    const digits = Math.ceil(Math.log10(Math.abs(value) / pixel)) + 1
    return numberText(value, digits > 3 ? digits : 3)
  }
}

/**
 * Return multiples of 1, 2 or 5 times a power of ten, with at most `most` steps between them.
 * @param {number} low
 * @param {number} high
 * @param {number} most
 */
function evenTicks(low, high, most) {
  const power = 10 ** Math.floor(Math.log10((high - low) / most))
  const factor = [1, 2, 5].find((each) => (high - low) / (each * power) <= most + ROUNDING) ?? 10
  const step = factor * power
  const first = Math.ceil(low / step - ROUNDING)
  const count = Math.floor(high / step + ROUNDING) - first + 1
  return Array.from({ length: count > 0 ? count : 0 }, (_, i) => (first + i) * step)
}

/**
 * Return powers of ten, and where there is room their multiples by 2 and 5.
 * @param {number} low
 * @param {number} high
 * @param {number} most
 */
function logTicks(low, high, most) {
  const decades = Math.log10(high) - Math.log10(low)
  const stride = Math.ceil(decades / most)
  const factors = 3 * decades <= most || decades < 1.5 ? [1, 2, 5] : [1]
  const first = Math.floor(Math.log10(low))
  const count = Math.ceil(Math.log10(high)) - first + 1
  return Array.from({ length: count }, (_, i) => first + i)
    .filter((exponent) => exponent % stride === 0)
    .flatMap((exponent) => factors.map((factor) => factor * 10 ** exponent))
    .filter((tick) => tick >= low * (1 - ROUNDING) && tick <= high * (1 + ROUNDING))
}

/** @param {number} exponent */
function powerOfTen(exponent) {
  const raised = [...`${exponent}`].map((char) => "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"["-0123456789".indexOf(char)])
  return `10${raised.join("")}`
}

/**
 * Return the words of ticks. Powers of ten are written as such if one would have many zeros.
 * @param {number[]} values
 * @param {boolean} isLog
 */
function tickWords(values, isLog) {
  const exponents = values.map(Math.log10)
  const arePowers = exponents.every((each) => Math.abs(each - Math.round(each)) < ROUNDING)
  const hasManyZeros = exponents.some((each) => each > 4.5 || each < -3.5)
  if (isLog && arePowers && hasManyZeros) return exponents.map(Math.round).map(powerOfTen)
  return values.map((value) => numberText(value, 9))
}

/**
 * Return the label of a narrow range, and ticks that are offsets from a round origin.
 * @param {Axis} axis
 * @param {number} low
 * @param {number} high
 * @param {number} most
 */
function offsetTicks(axis, low, high, most) {
  const exponent = Math.floor(Math.log10(high - low))
  const unit = 10 ** exponent
  const originText = (Math.floor(low / unit) * unit).toFixed(clamp(-exponent, 0, 100))
  const origin = Number(originText)
  const shift = originText.startsWith("-") ? `+ ${originText.slice(1)}` : `− ${originText}`
  const unitText = `${powerOfTen(exponent)} ${axis.unit}`.trim()
  const offsets = evenTicks((low - origin) / unit, (high - origin) / unit, most)
  return {
    label: `${axis.name} ${shift}  (${unitText})`,
    values: offsets.map((offset) => origin + offset * unit),
    words: offsets.map((offset) => numberText(offset, 4)),
  }
}

/**
 * @param {Axis} axis
 * @param {number} low
 * @param {number} high
 * @param {number} most
 */
function plainTicks(axis, low, high, most) {
  const isWideLog = axis.log && high > 5 * low
  const values = isWideLog ? logTicks(low, high, most) : evenTicks(low, high, most)
  return { label: axis.label, values, words: tickWords(values, isWideLog) }
}

/**
 * Return the label and the ticks of the part of an axis that is in view.
 * @param {Axis} axis
 * @param {number[]} ends Those of the view, as shares.
 * @param {number} room How many steps between ticks there is room for.
 * @returns {Ruler}
 */
export function ruler(axis, [start, stop], room) {
  const low = axis.value(start)
  const high = axis.value(stop)
  const isNarrow = high - low < NARROW * Math.max(Math.abs(low), Math.abs(high))
  const ticksOf = isNarrow && axis.name ? offsetTicks : plainTicks
  const { label, values, words } = ticksOf(axis, low, high, Math.max(2, Math.floor(room)))
  const places = values.map((value) => (axis.share(value) - start) / (stop - start))
  return { label, ticks: places.map((place, i) => [place, words[i]]) }
}

/**
 * Return the pixels that a vertical ruler needs to the left of its frame.
 * @param {CanvasRenderingContext2D} context
 * @param {Ruler | null} up
 */
export function rulerWidth(context, up) {
  context.font = FONT
  const widths = (up?.ticks ?? []).map(([, words]) => context.measureText(words).width)
  return Math.ceil(Math.max(0, ...widths)) + TICK_GAP + LABEL_ROOM
}

/**
 * Write text that is centred on x, or as near to it as keeps the text within the canvas.
 * @param {CanvasRenderingContext2D} context
 * @param {string} words
 * @param {number} x
 * @param {number} y
 */
function writeUnclipped(context, words, x, y) {
  const canvasWidth = context.canvas.clientWidth
  const half = Math.min(context.measureText(words).width, canvasWidth) / 2
  context.fillText(words, clamp(x, half, canvasWidth - half), y, canvasWidth)
}

/**
 * @param {CanvasRenderingContext2D} context
 * @param {Frame} frame
 * @param {Ruler} across
 */
function drawHorizontalRuler(context, frame, { label, ticks }) {
  const bottom = frame.y + frame.height
  context.textAlign = "center"
  context.textBaseline = "top"
  for (const [place, words] of ticks) {
    const x = frame.x + place * frame.width
    context.fillRect(x - 0.5, bottom, 1, 4)
    writeUnclipped(context, words, x, bottom + TICK_GAP)
  }
  writeUnclipped(context, label, frame.x + frame.width / 2, bottom + 24)
}

/**
 * @param {CanvasRenderingContext2D} context
 * @param {Frame} frame
 * @param {Ruler} up
 */
function drawVerticalRuler(context, frame, { label, ticks }) {
  const room = frame.x - TICK_GAP - (label ? LABEL_ROOM : 0)
  context.textAlign = "right"
  context.textBaseline = "middle"
  for (const [place, words] of ticks) {
    const y = frame.y + (1 - place) * frame.height
    context.fillRect(frame.x - 4, y - 0.5, 4, 1)
    context.fillText(words, frame.x - TICK_GAP, y, room)
  }
  context.save()
  context.translate(LABEL_ROOM / 2, frame.y + frame.height / 2)
  context.rotate(-Math.PI / 2)
  context.textAlign = "center"
  context.fillText(label, 0, 0, frame.height + 2 * frame.y)
  context.restore()
}

/**
 * Draw a frame, with those of its two rulers that are given.
 * @param {CanvasRenderingContext2D} context
 * @param {Frame} frame
 * @param {Ruler | null} across
 * @param {Ruler | null} up
 */
export function drawRulers(context, frame, across, up) {
  Object.assign(context, { fillStyle: INK, strokeStyle: "#6b7782", lineWidth: 1, font: FONT })
  context.setLineDash([])
  context.strokeRect(frame.x - 0.5, frame.y - 0.5, frame.width + 1, frame.height + 1)
  if (across) drawHorizontalRuler(context, frame, across)
  if (up) drawVerticalRuler(context, frame, up)
}

/**
 * Call `draw`, and keep what it draws within a frame.
 * @param {CanvasRenderingContext2D} context
 * @param {Frame} frame
 * @param {() => void} draw
 */
export function clipped(context, frame, draw) {
  context.save()
  context.beginPath()
  context.rect(frame.x, frame.y, frame.width, frame.height)
  context.clip()
  draw()
  context.restore()
}

/**
 * Draw a line through points on the canvas. A NaN breaks the line.
 * @param {CanvasRenderingContext2D} context
 * @param {ArrayLike<number>} xs
 * @param {ArrayLike<number>} ys
 * @param {{colour: string, width?: number, dashed?: boolean}} style
 */
export function stroke(context, xs, ys, { colour, width = 1.3, dashed = false }) {
  Object.assign(context, { strokeStyle: colour, lineWidth: width, lineJoin: "round" })
  context.setLineDash(dashed ? [6, 4] : [])
  context.beginPath()
  let followsPoint = false
  for (let i = 0; i < xs.length; i++) {
    const isPoint = Number.isFinite(xs[i] + ys[i])
    if (isPoint && followsPoint) context.lineTo(xs[i], ys[i])
    else if (isPoint) context.moveTo(xs[i], ys[i])
    followsPoint = isPoint
  }
  context.stroke()
}
