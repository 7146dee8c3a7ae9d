// What is drawn over a map's tiles: curves, outlines, a selection and the chosen point.

import { INK, stroke } from "./axes.js"
import { clamp } from "./dom.js"
import { drawTiles } from "./painting.js"
import { boxView, touches } from "./tiles.js"

/** @import { Box, Curve, Frame, Scene, Tile, View } from "./types.js" */

const MOST_OUTLINES = 400
const OUTLINE = "#ff7f0e"
const RING_RADIUS = 7
const CROSS_ARM = 12

/** A view in its frame, on which marks are drawn by their fractions of the axes. */
export class Overlay {
  /**
   * @param {CanvasRenderingContext2D} context
   * @param {View} view
   * @param {Frame} frame
   */
  constructor(context, view, frame) {
    this.context = context
    this.view = view
    this.frame = frame
  }

  /** @param {number[]} fractions */
  onCanvas(fractions) {
    const { view, frame } = this
    const [x, y = 0.5] = fractions.map((at, i) => (at - view[i][0]) / (view[i][1] - view[i][0]))
    return [frame.x + x * frame.width, frame.y + (1 - y) * frame.height]
  }

  /**
   * Return the left, top, width and height of a part of the map. It is cut to near the frame,
   * since a canvas cannot draw a box that is a billion times its size.
   * @param {View} part
   * @returns {[number, number, number, number]}
   */
  rectangleOf(part) {
    const corners = [part.map(([low]) => low), part.map(([, high]) => high)]
    const [left, bottom, right, top] = corners
      .flatMap((corner) => this.onCanvas(corner))
      .map((at) => clamp(at, -50, 1e4))
    if (part.length === 1) return [left, this.frame.y, right - left, this.frame.height]
    return [left, top, right - left, bottom - top]
  }

  /**
   * Draw a line with a white edge, so that it shows on any colour. On a scan it is upright.
   * @param {number[]} xs
   * @param {number[]} ys
   * @param {{colour: string, dashed?: boolean}} style
   */
  drawLine(xs, ys, style) {
    const { context, frame } = this
    if (this.view.length === 1) {
      xs = [xs[0], xs[0]]
      ys = [frame.y, frame.y + frame.height]
    }
    stroke(context, xs, ys, { colour: "white", width: 4 })
    stroke(context, xs, ys, { ...style, width: 2 })
  }

  /** @param {Curve} curve */
  drawCurve(curve) {
    const points = curve.shares[0].map((_, k) => this.onCanvas(curve.shares.map((row) => row[k])))
    const xs = points.map(([x]) => x)
    const ys = points.map(([, y]) => y)
    this.drawLine(xs, ys, curve)
  }

  /**
   * Draw the edge of a part of the map, with a label if there is room.
   * @param {View} part
   */
  drawOutline(part, label = "") {
    const { context } = this
    const [x, y, width, height] = this.rectangleOf(part)
    context.setLineDash([])
    Object.assign(context, { strokeStyle: OUTLINE, fillStyle: OUTLINE, lineWidth: 1.5 })
    context.font = "bold 12px sans-serif"
    context.strokeRect(x, y, width, height)
    if (width > 30) context.fillText(label, x + width - 18, y + 14)
  }

  /** @param {Box[]} boxes */
  drawLevels(boxes) {
    const inView = boxes.filter((box) => touches(box, this.view))
    for (const box of inView.slice(0, MOST_OUTLINES)) this.drawOutline(boxView(box), `${box[0]}`)
  }

  /** @param {number[]} fractions */
  drawChosenPoint(fractions) {
    const [x, y] = this.onCanvas(fractions)
    const angles = Array.from({ length: 25 }, (_, k) => (k * Math.PI) / 12)
    const xs = angles.map((angle) => x + RING_RADIUS * Math.sin(angle))
    const ys = angles.map((angle) => y + RING_RADIUS * Math.cos(angle))
    this.drawLine(xs, ys, { colour: "red" })
  }

  /**
   * Draw the cross that the arrow keys move.
   * @param {number[]} fractions
   */
  drawCursor(fractions) {
    const [x, y] = this.onCanvas(fractions)
    const xs = [x, x, NaN, x - CROSS_ARM, x + CROSS_ARM]
    const ys = [y - CROSS_ARM, y + CROSS_ARM, NaN, y, y]
    this.drawLine(xs, ys, { colour: INK })
  }

  /**
   * Fill the frame with the whole map, and mark a part of it.
   * @param {Scene} scene
   * @param {Tile[]} roots
   * @param {View} part
   */
  drawOverview(scene, roots, part) {
    const { context } = this
    drawTiles(context, scene, roots, this.view, this.frame)
    const [x, y, width, height] = this.rectangleOf(part)
    Object.assign(context, { strokeStyle: "red", lineWidth: 1.5 })
    context.strokeRect(x - 1.5, y - 1.5, width + 3, height + 3)
  }
}
