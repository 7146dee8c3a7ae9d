// Axes, their ticks and their frame. A share is a place along an axis, from 0 to 1.

import { clamp, numberText } from "./dom.js"

export const INK = "#22303c"
const NARROW = 1e-3 // a range this small beside its values is shown as offsets

export class Axis {
  constructor(described) {
    Object.assign(this, described)
  }

  value(share) {
    const { low, high } = this
    return this.log ? low * Math.exp(share * Math.log(high / low)) : low + (high - low) * share
  }

  share(value) {
    const { low, high } = this
    return this.log ? Math.log(value / low) / Math.log(high / low) : (value - low) / (high - low)
  }

  // A value, with the digits that tell neighbouring pixels of a view apart.
  text(share, [start, stop]) {
    const value = this.value(share)
    const pixel = Math.abs(this.value(share + (stop - start) / 1000) - value)
    return numberText(value, Math.max(3, Math.ceil(Math.log10(Math.abs(value) / pixel)) + 1) || 3)
  }
}

function evenTicks(low, high, most) {
  const power = 10 ** Math.floor(Math.log10((high - low) / most))
  const step = power * [1, 2, 5, 10].find((each) => (high - low) / (each * power) <= most + 1e-9)
  const first = Math.ceil(low / step - 1e-9)
  const count = Math.floor(high / step + 1e-9) - first + 1
  return Array.from({ length: count > 0 ? count : 0 }, (_, i) => (first + i) * step + 0)
}

function logTicks(low, high, most) {
  const [first, last] = [Math.floor(Math.log10(low)), Math.ceil(Math.log10(high))]
  const stride = Math.ceil(Math.log10(high / low) / most)
  const factors = 3 * Math.log10(high / low) <= most ? [1, 2, 5] : [1]
  const powers = Array.from({ length: last - first + 1 }, (_, i) => first + i)
  const ticks = powers
    .filter((n) => n % stride === 0)
    .flatMap((n) => factors.map((k) => k * 10 ** n))
  return ticks.filter((tick) => tick >= low * (1 - 1e-9) && tick <= high * (1 + 1e-9))
}

// The label, and ticks as places from 0 to 1 across the view with their words.
export function ruler(axis, [start, stop], most) {
  const [low, high] = [axis.value(start), axis.value(stop)]
  const tick = (value, words) => [(axis.share(value) - start) / (stop - start), words]
  most = Math.max(2, Math.floor(most))
  if (high - low >= NARROW * Math.max(Math.abs(low), Math.abs(high)) || !axis.name) {
    const values = (axis.log && high > 5 * low ? logTicks : evenTicks)(low, high, most)
    return { label: axis.label, ticks: values.map((value) => tick(value, numberText(value, 9))) }
  }
  const power = Math.floor(Math.log10(high - low))
  const unit = 10 ** power
  const origin = (Math.floor(low / unit) * unit).toFixed(clamp(-power, 0, 100))
  const shift = origin[0] === "-" ? `+ ${origin.slice(1)}` : `− ${origin}`
  const raised = [...`${power}`].map((char) => "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"["-0123456789".indexOf(char)]).join("")
  const offsets = evenTicks((low - origin) / unit, (high - origin) / unit, most)
  return {
    label: `${axis.name} ${shift}  (${`10${raised} ${axis.unit}`.trim()})`,
    ticks: offsets.map((offset) => tick(Number(origin) + offset * unit, numberText(offset, 4))),
  }
}

// Draws round `frame`, which has x, y, width and height. A ruler may be null.
export function drawRulers(context, frame, across, up) {
  const bottom = frame.y + frame.height
  Object.assign(context, {
    fillStyle: INK,
    strokeStyle: "#6b7782",
    lineWidth: 1,
    font: "12px sans-serif",
  })
  context.setLineDash([])
  context.strokeRect(frame.x - 0.5, frame.y - 0.5, frame.width + 1, frame.height + 1)
  Object.assign(context, { textAlign: "center", textBaseline: "top" })
  for (const [place, words] of across?.ticks ?? []) {
    const x = frame.x + place * frame.width
    context.fillRect(x - 0.5, bottom, 1, 4)
    context.fillText(words, x, bottom + 7)
  }
  if (across)
    context.fillText(across.label, frame.x + frame.width / 2, bottom + 24, frame.width + 30)
  Object.assign(context, { textAlign: "right", textBaseline: "middle" })
  for (const [place, words] of up?.ticks ?? []) {
    const y = bottom - place * frame.height
    context.fillRect(frame.x - 4, y - 0.5, 4, 1)
    context.fillText(words, frame.x - 7, y, frame.x - 8 - (up.label ? 14 : 0))
  }
  if (up?.label) {
    context.save()
    context.translate(9, frame.y + frame.height / 2)
    context.rotate(-Math.PI / 2)
    context.textAlign = "center"
    context.fillText(up.label, 0, 0, frame.height + 20)
    context.restore()
  }
}

export function clipped(context, frame, draw) {
  context.save()
  context.beginPath()
  context.rect(frame.x, frame.y, frame.width, frame.height)
  context.clip()
  draw()
  context.restore()
}

// Through points on the canvas. A NaN breaks the line.
export function stroke(context, xs, ys, { colour, width = 1.3, dashed = false }) {
  Object.assign(context, { strokeStyle: colour, lineWidth: width, lineJoin: "round" })
  context.setLineDash(dashed ? [6, 4] : [])
  context.beginPath()
  let isDown = false
  xs.forEach((x, i) => {
    const isThere = Number.isFinite(x + ys[i])
    if (isThere) context[isDown ? "lineTo" : "moveTo"](x, ys[i])
    isDown = isThere
  })
  context.stroke()
}
