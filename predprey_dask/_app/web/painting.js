// Colour tiles and draw them, as a picture or as a scan's line.

import { INK, stroke } from "./axes.js"
import { clamp, contextOf, h } from "./dom.js"
import { BAND_OPACITIES, EXTENTS, extentAt, patternOf } from "./extinction.js"
import { FAILED, SURVIVED, TILE, TOP, UNDEFINED } from "./tiles.js"
import { needsExact, shareOnScale, sketchedValue } from "./values.js"

/** @import { Extent } from "./extinction.js" */
/** @import { DrawnTile, Frame, Scene, Sketch, Span, Tile, View } from "./types.js" */
/**
 * @typedef {{canvas: HTMLCanvasElement, pixels: Uint32Array}} Picture Its top row comes first.
 * @typedef {object} Colouring A tile in colour, and what that was made from.
 * @property {Picture} picture
 * @property {string} look It changes with whatever in the scene changes the colours.
 * @property {Float32Array | undefined} values The exact values, if it was coloured from them.
 */

const LOADING = "#e9edf0"
const SHADES = 256 // This is the number of colours in a palette.
// A pixel larger than this is drawn by itself, since a canvas cannot scale a picture so far.
const LARGEST_SCALED_PIXEL = 48
const FAR = 1e4 // A canvas cannot draw to a point that is very much further off than this.
const STRIP_HEIGHT = 6 // The pixels of a scan that have no value are marked in a strip.

/** @type {WeakMap<Sketch, Colouring>} */
const colourings = new WeakMap()
/** @type {Record<Extent, WeakMap<Sketch, Picture>>} */
const masks = { all: new WeakMap(), some: new WeakMap() }

/**
 * Return a colour such as "#ff8000" as the four bytes of an opaque pixel.
 * @param {string} colour
 */
export function pixelOf(colour) {
  const bytes = [1, 3, 5].map((start) => parseInt(colour.slice(start, start + 2), 16))
  return new Uint32Array(Uint8Array.of(...bytes, 255).buffer)[0]
}

/**
 * Return the colours in a text that has six hexadecimal digits for each.
 * @param {string} text
 */
export function paletteOf(text) {
  return (text.match(/.{6}/g) ?? []).map((digits) => `#${digits}`)
}

/**
 * Return the colour of each of a tile's pixels.
 * @param {Scene} scene
 * @param {Sketch} sketch
 * @param {Float32Array | undefined} values
 */
export function colouredPixels(scene, sketch, values) {
  const { layer, palette, marks, scale } = scene
  const shades = palette.map(pixelOf)
  const notPositive = pixelOf(marks.notPositive)
  const shadeOf = (/** @type {number} */ value) => {
    if (scale.log && value <= 0) return notPositive
    return shades[clamp(Math.floor(SHADES * scale.share(value)), 0, SHADES - 1)]
  }
  const byCode = new Uint32Array(256)
  for (let code = 0; code <= TOP; code++) {
    const entry = layer.entries?.[code]
    byCode[code] = entry ? pixelOf(entry[1]) : shadeOf(sketchedValue(sketch, code))
  }
  byCode[SURVIVED] = pixelOf("#ffffff")
  byCode[FAILED] = pixelOf(marks.failed)
  byCode[UNDEFINED] = pixelOf(marks.undefined)
  return Uint32Array.from(sketch.codes).map((code, index) =>
    values && code <= TOP ? shadeOf(values[index]) : byCode[code],
  )
}

/**
 * @param {Uint32Array} bottomFirst A tile's pixels, with the bottom row first.
 * @returns {Picture}
 */
function pictureOf(bottomFirst) {
  const pixels = new Uint32Array(bottomFirst.length)
  for (let start = 0; start < pixels.length; start += TILE) {
    pixels.set(bottomFirst.subarray(start, start + TILE), pixels.length - TILE - start)
  }
  const canvas = h("canvas", { width: TILE, height: pixels.length / TILE })
  contextOf(canvas).putImageData(new ImageData(new Uint8ClampedArray(pixels.buffer), TILE), 0, 0)
  return { canvas, pixels }
}

/**
 * Return a tile in colour. It is coloured again only if it would differ.
 * @param {Scene} scene
 * @param {DrawnTile} drawn
 */
function inColour(scene, { tile, sketch }) {
  const { layer, cache, palette, scale } = scene
  const values = needsExact(scene, tile, sketch) ? cache.values(layer, tile) : undefined
  const look = JSON.stringify([palette[0], palette[128], scale, layer.entries])
  const earlier = colourings.get(sketch)
  if (earlier?.look === look && earlier.values === values) return earlier.picture
  const picture = pictureOf(colouredPixels(scene, sketch, values))
  colourings.set(sketch, { picture, look, values })
  return picture
}

/**
 * Return a picture that is opaque where a tile has extinctions of this extent, and else clear.
 * @param {Sketch} sketch
 * @param {Extent} extent
 */
function maskOf(sketch, extent) {
  let mask = masks[extent].get(sketch)
  if (!mask) {
    const opaque = pixelOf("#000000")
    const pixels = new Uint32Array(sketch.codes.length)
    mask = pictureOf(pixels.map((_, index) => (extentAt(sketch, index) === extent ? opaque : 0)))
    masks[extent].set(sketch, mask)
  }
  return mask
}

/**
 * Return the part of a tile that is in view along one axis. A scan is one pixel high.
 * @param {Tile} tile
 * @param {number} axis
 * @param {View} view
 * @param {number} start Where the axis begins on the canvas.
 * @param {number} length
 * @returns {Span}
 */
function spanOf(tile, axis, view, start, length) {
  if (axis >= view.length) return { first: 0, stop: 1, edge: (pixel) => start + pixel * length }
  const pixels = TILE * 2 ** tile.level
  const [low, high] = view[axis].map((fraction) => fraction * pixels - tile.place[axis] * TILE)
  return {
    first: clamp(Math.floor(low), 0, TILE),
    stop: clamp(Math.ceil(high), 0, TILE),
    edge: (pixel) => start + ((pixel - low) / (high - low)) * length,
  }
}

/**
 * Return the left, top, width and height of some pixels, on whole pixels of the screen.
 * @param {Span[]} spans
 * @param {{first: number, stop: number}} columns
 * @param {{first: number, stop: number}} rows
 * @returns {[number, number, number, number]}
 */
function rectangleOf([x, y], columns, rows) {
  const edges = [x.edge(columns.first), y.edge(rows.stop), x.edge(columns.stop), y.edge(rows.first)]
  const [left, top, right, bottom] = edges.map((at) =>
    clamp(Math.round(at * devicePixelRatio) / devicePixelRatio, -FAR, FAR),
  )
  return [left, top, right - left, bottom - top]
}

/** @param {number} first */
function onePixel(first) {
  return { first, stop: first + 1 }
}

/**
 * @param {CanvasRenderingContext2D} context
 * @param {Picture} picture
 * @param {Span[]} spans
 * @param {boolean} mayBlend Whether pixels that are smaller than the screen's may be averaged.
 */
function drawPicture(context, { canvas, pixels }, spans, mayBlend) {
  const [x, y] = spans
  const rows = canvas.height
  const pixelWidth = x.edge(1) - x.edge(0)
  const pixelHeight = rows > 1 ? y.edge(0) - y.edge(1) : Infinity
  if (Math.min(pixelWidth, pixelHeight) <= LARGEST_SCALED_PIXEL) {
    context.imageSmoothingEnabled = mayBlend && pixelWidth * devicePixelRatio < 0.9
    const target = rectangleOf(spans, x, y)
    context.drawImage(canvas, x.first, rows - y.stop, x.stop - x.first, y.stop - y.first, ...target)
    return
  }
  for (let j = y.first; j < y.stop; j++) {
    for (let i = x.first; i < x.stop; i++) {
      const start = 4 * ((rows - 1 - j) * TILE + i)
      const [red, green, blue, alpha] = new Uint8Array(pixels.buffer, start, 4)
      context.fillStyle = `rgba(${red}, ${green}, ${blue}, ${alpha / 255})`
      context.fillRect(...rectangleOf(spans, onePixel(i), onePixel(j)))
    }
  }
}

/**
 * Draw the pattern of one extent of extinction. It is cut to shape on a canvas of its own, so that
 * it has the same size at every zoom.
 * @param {CanvasRenderingContext2D} context
 * @param {DrawnTile[]} drawn From coarse to fine.
 * @param {Extent} extent
 */
function drawExtinctions(context, drawn, extent) {
  const { width, height } = context.canvas
  const sheet = contextOf(h("canvas", { width, height }))
  sheet.scale(devicePixelRatio, devicePixelRatio)
  for (const { sketch, spans } of drawn) {
    sheet.clearRect(...rectangleOf(spans, spans[0], spans[1]))
    if (sketch.extinctions) drawPicture(sheet, maskOf(sketch, extent), spans, true)
  }
  sheet.resetTransform()
  sheet.globalCompositeOperation = "source-in"
  sheet.fillStyle = sheet.createPattern(patternOf(extent), "repeat") ?? INK
  sheet.fillRect(0, 0, width, height)
  context.drawImage(sheet.canvas, 0, 0, width / devicePixelRatio, height / devicePixelRatio)
}

/**
 * Draw what lies behind a scan's line: the band of extinction, and marks where there is no value.
 * @param {CanvasRenderingContext2D} context
 * @param {Scene} scene
 * @param {DrawnTile} drawn
 */
function drawScanBackground(context, scene, { sketch, spans }) {
  const [x, y] = spans
  context.fillStyle = "white"
  context.fillRect(...rectangleOf(spans, x, y))
  for (let i = x.first; i < x.stop; i++) {
    const [left, top, width, height] = rectangleOf(spans, onePixel(i), y)
    const code = sketch.codes[i]
    const extent = scene.showsExtinction && extentAt(sketch, i)
    if (extent) {
      context.fillStyle = scene.marks.extinct
      context.globalAlpha = BAND_OPACITIES[extent]
      context.fillRect(left, top, width, height)
      context.globalAlpha = 1
    }
    if (code > SURVIVED) {
      context.fillStyle = code === FAILED ? scene.marks.failed : scene.marks.undefined
      context.fillRect(left, top + height - STRIP_HEIGHT, Math.max(width, 1), STRIP_HEIGHT)
    }
  }
}

/**
 * @param {CanvasRenderingContext2D} context
 * @param {Scene} scene
 * @param {DrawnTile} drawn
 */
function drawScan(context, scene, drawn) {
  drawScanBackground(context, scene, drawn)
  const { tile, sketch } = drawn
  const [x, y] = drawn.spans
  const values = scene.cache.values(scene.layer, tile)
  const heightOf = (/** @type {number} */ index) => {
    const code = sketch.codes[index]
    if (code > SURVIVED) return NaN
    const value = values?.[index] ?? sketchedValue(sketch, Math.min(code, TOP))
    return clamp(y.edge(shareOnScale(scene.scale, value)), -FAR, FAR)
  }
  const [left, right] = [x.first, x.stop].map((i) => clamp(x.edge(i), -FAR, FAR))
  const columns = Array.from({ length: x.stop - x.first }, (_, k) => x.first + k)
  const xs = columns.map((i) => clamp(x.edge(i + 0.5), left, right))
  if (scene.layer.kind === "dots") {
    context.fillStyle = INK
    for (let row = 0; row < sketch.codes.length; row += TILE) {
      columns.forEach((i, k) => context.fillRect(xs[k] - 0.5, heightOf(row + i) - 0.5, 1, 1))
    }
    return
  }
  const ys = columns.map(heightOf)
  stroke(context, [left, ...xs, right], [ys[0], ...ys, ys[ys.length - 1]], { colour: INK })
}

/** @type {HTMLCanvasElement | undefined} */
let dots

function newDots() {
  const canvas = h("canvas", { width: 10, height: 10 })
  const context = contextOf(canvas)
  context.fillStyle = "#f7f7f7"
  context.fillRect(0, 0, 10, 10)
  context.fillStyle = "#bbbbbb"
  context.fillRect(4, 4, 2, 2)
  return canvas
}

/**
 * Draw tiles over the dots that mark what is not computed. Return those that were drawn.
 * @param {CanvasRenderingContext2D} context
 * @param {Scene} scene
 * @param {Tile[]} tiles From coarse to fine.
 * @param {View} view
 * @param {Frame} frame
 */
export function drawTiles(context, scene, tiles, view, frame) {
  dots ??= newDots()
  context.fillStyle = context.createPattern(dots, "repeat") ?? LOADING
  context.fillRect(frame.x, frame.y, frame.width, frame.height)

  /** @type {DrawnTile[]} */
  const drawn = []
  context.fillStyle = LOADING
  for (const tile of tiles) {
    const x = spanOf(tile, 0, view, frame.x, frame.width)
    const y = spanOf(tile, 1, view, frame.y + frame.height, -frame.height)
    if (x.first >= x.stop || y.first >= y.stop) continue
    const sketch = scene.cache.sketch(scene.layer, tile)
    if (sketch) drawn.push({ tile, sketch, spans: [x, y] })
    else if (sketch === undefined) context.fillRect(...rectangleOf([x, y], x, y))
  }
  if (view.length === 1 && !scene.layer.entries) {
    for (const each of drawn) drawScan(context, scene, each)
    return drawn
  }
  // A blend of two categories' colours would look like a third.
  const mayBlend = !scene.layer.entries
  for (const each of drawn) drawPicture(context, inColour(scene, each), each.spans, mayBlend)
  if (scene.showsExtinction && drawn.some(({ sketch }) => sketch.extinctions)) {
    for (const extent of EXTENTS) drawExtinctions(context, drawn, extent)
  }
  return drawn
}
