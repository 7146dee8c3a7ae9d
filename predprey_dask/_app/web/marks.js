// What is drawn over a map's tiles: curves, outlines, a selection and the chosen point.

import { stroke } from "./axes.js"
import { clamp } from "./dom.js"
import { drawTiles } from "./painting.js"
import { boxView, touches } from "./tiles.js"

const MOST_OUTLINES = 400

function onScreen(shares, view, frame) {
  const [x, y = 0.5] = shares.map((at, i) => (at - view[i][0]) / (view[i][1] - view[i][0]))
  return [frame.x + x * frame.width, frame.y + (1 - y) * frame.height]
}

// Cut to near the frame, as a canvas cannot draw a box a billion times its size.
function rectangleOf(part, view, frame) {
  const corner = (end) =>
    onScreen(
      part.map((ends) => ends[end]),
      view,
      frame,
    ).map((at) => clamp(at, -50, 1e4))
  const [[left, bottom], [right, top]] = [corner(0), corner(1)]
  return part.length === 1
    ? [left, frame.y, right - left, frame.height]
    : [left, top, right - left, bottom - top]
}

function haloed(context, line, style) {
  stroke(context, ...line, { colour: "white", width: style.width + 2 })
  stroke(context, ...line, style)
}

export function drawMarks(context, view, frame, { curves, outlined, selection, point }) {
  const upright = (x) => [
    [x, x],
    [frame.y, frame.y + frame.height],
  ]
  for (const curve of curves ?? []) {
    const points = curve.shares[0].map((_, k) =>
      onScreen(
        curve.shares.map((row) => row[k]),
        view,
        frame,
      ),
    )
    const line =
      view.length === 1 ? upright(points[0][0]) : [0, 1].map((i) => points.map((each) => each[i]))
    haloed(context, line, { ...curve, width: 2 })
  }
  context.setLineDash([])
  Object.assign(context, {
    strokeStyle: "#ff7f0e",
    fillStyle: "#ff7f0e",
    lineWidth: 1.5,
    font: "bold 12px sans-serif",
  })
  for (const box of outlined.filter((each) => touches(each, view)).slice(0, MOST_OUTLINES)) {
    const [x, y, width, height] = rectangleOf(boxView(box), view, frame)
    context.strokeRect(x, y, width, height)
    if (width > 30) context.fillText(box[0], x + width - 18, y + 14)
  }
  if (selection) context.strokeRect(...rectangleOf(selection, view, frame))
  if (!point) return
  const [x, y] = onScreen(point, view, frame)
  const turn = Array.from({ length: 25 }, (_, k) => (k * Math.PI) / 12)
  const ring = [turn.map((a) => x + 7 * Math.cos(a)), turn.map((a) => y + 7 * Math.sin(a))]
  haloed(context, view.length === 1 ? upright(x) : ring, { colour: "red", width: 2 })
}

// The whole atlas, with the view marked on it.
export function drawOverview(context, frame, scene, roots, bounds, view) {
  drawTiles(context, scene, roots, bounds, frame)
  const [x, y, width, height] = rectangleOf(view, bounds, frame)
  Object.assign(context, { strokeStyle: "red", lineWidth: 1.5 })
  context.strokeRect(x - 1.5, y - 1.5, width + 3, height + 3)
}
