// Small plots of lines, dots and bands.

import { Axis, clipped, drawRulers, ruler, stroke } from "./axes.js"
import { Surface, h } from "./dom.js"

export const bytesOf = (base64) => Uint8Array.from(atob(base64), (char) => char.charCodeAt(0))
export const unpacked = (base64) => new Float64Array(bytesOf(base64).buffer)

// On a linear scale it reaches 0, so that rounding noise is not blown up.
function axisAround(arrays, { label, range, log }) {
  let [low, high] = log ? [Infinity, 0] : [0, 0]
  for (const values of arrays) {
    for (const x of values)
      if (Number.isFinite(x) && (x > 0 || !log)) [low, high] = [Math.min(low, x), Math.max(high, x)]
  }
  if (log)
    return new Axis({
      label,
      log,
      ...(high ? { low: Math.max(low / 2, 1e-300), high: 2 * high } : { low: 0.1, high: 1 }),
    })
  const slack = 0.04 * (high - low) || 1
  ;[low, high] = range ?? [low - slack, high + slack]
  return new Axis({ label, low, high })
}

export class Plot {
  constructor(className = "") {
    this.surface = new Surface("", (...sized) => this.content && this.draw(...sized))
    this.element = h("div", { className: `plot ${className}` }, this.surface.canvas)
  }

  // x and y have a label, and perhaps a range or log. A line has x and y, or x, y and top for a
  // band. A rule has one number as x or y. A title takes the place of an upright label.
  show(content) {
    this.content = content
    this.surface.canvas.ariaLabel = content.title ?? content.y.label
    this.surface.refresh()
  }

  draw(context, width, height) {
    const { lines, rules = [], title, isBare } = this.content
    const [top, bottom] = [title ? 17 : 8, isBare ? 5 : 42]
    const frame = { x: title ? 48 : 66, y: top, height: Math.max(height - top - bottom, 10) }
    frame.width = Math.max(width - frame.x - 12, 10)
    const x = axisAround(
      lines.map((line) => line.x),
      this.content.x,
    )
    const y = axisAround(
      [...lines.flatMap((line) => [line.y, line.top ?? []]), rules.map((rule) => rule.y)],
      this.content.y,
    )
    const across = (values) => Array.from(values, (value) => frame.x + frame.width * x.share(value))
    const up = (values) =>
      Array.from(values, (value) => frame.y + frame.height * (1 - Math.max(y.share(value), -1)))
    clipped(context, frame, () => {
      for (const line of lines)
        this.drawLine(context, line, across(line.x), up(line.y), line.top && up(line.top))
      for (const rule of rules) {
        const ends =
          "x" in rule
            ? [across([rule.x, rule.x]), [frame.y, frame.y + frame.height]]
            : [[frame.x, frame.x + frame.width], up([rule.y, rule.y])]
        stroke(context, ...ends, { width: 1, ...rule })
      }
    })
    drawRulers(
      context,
      frame,
      isBare ? null : ruler(x, [0, 1], frame.width / 60),
      ruler(y, [0, 1], Math.min(frame.height / 24, 7)),
    )
    Object.assign(context, { textAlign: "left", textBaseline: "top" })
    if (title) context.fillText(title, frame.x, 2, frame.width)
  }

  drawLine(context, line, xs, ys, tops) {
    context.fillStyle = line.colour
    if (tops) {
      context.beginPath()
      xs.forEach((x, i) => context.lineTo(x, ys[i]))
      xs.toReversed().forEach((x, i) => context.lineTo(x, tops.at(-1 - i)))
      context.globalAlpha = 0.18
      context.fill()
      context.globalAlpha = 1
    } else if (line.dot) {
      xs.forEach((x, i) => {
        context.beginPath()
        context.arc(x, ys[i], line.dot, 0, 2 * Math.PI)
        context.fill()
      })
    } else stroke(context, xs, ys, line)
  }
}
