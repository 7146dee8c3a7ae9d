// Colour tiles and draw them. A scene has the layer, its cache, palette, range and marks' colours.

import { INK, stroke } from "./axes.js"
import { clamp, h, numberText } from "./dom.js"
import { FAILED, SURVIVED, TILE, TOP } from "./tiles.js"

const LOADING = "#e9edf0"
const BLOCK = 48 // a pixel larger than this is drawn by itself: a canvas cannot scale so far

const rgba = (hex) => (0xff000000 | parseInt(hex.match(/\w\w/g).reverse().join(""), 16)) >>> 0
export const paletteOf = (text) => text.match(/.{6}/g).map((hex) => `#${hex}`)
const sketched = ({ low, high }, code) => low + ((high - low) * code) / TOP
export const hasExact = (layer, sketch) => layer.kind !== "categories" && sketch.low < sketch.high

// Whether the sketch's steps would show in the colours, or in a line.
export function needsExact({ layer, range: [low, high] }, tile, sketch) {
  const isRough = (sketch.high - sketch.low) / TOP > (high - low) / 100
  return hasExact(layer, sketch) && (isRough || tile.place.length === 1)
}

function coloured(scene, tile, sketch) {
  const { layer, palette, marks, range } = scene
  const values = needsExact(scene, tile, sketch) ? scene.cache.get(layer, tile, true) : undefined
  const look = `${palette[0]}${palette[128]} ${range} ${layer.entries}`
  if (sketch.look === look && sketch.values === values) return sketch.picture
  const shades = palette.map(rgba)
  const shade = (x) =>
    shades[clamp(Math.floor((256 * (x - range[0])) / (range[1] - range[0])), 0, 255)]
  const table = Uint32Array.from({ length: 256 }, (_, code) =>
    layer.entries ? rgba(layer.entries[code]?.[1] ?? "#000000") : shade(sketched(sketch, code)),
  )
  table.set(["#ffffff", marks.failed, marks.undefined].map(rgba), SURVIVED)
  const rows = sketch.codes.length / TILE
  const image = new ImageData(TILE, rows)
  const pixels = new Uint32Array(image.data.buffer)
  for (let i = 0; i < pixels.length; i++) {
    const code = sketch.codes[i]
    pixels[(rows - 1 - (i >> 8)) * TILE + (i & 255)] =
      values && code <= TOP ? shade(values[i]) : table[code]
  }
  const picture = sketch.picture ?? h("canvas", { width: TILE, height: rows })
  picture.getContext("2d").putImageData(image, 0, 0)
  Object.assign(sketch, { look, values, picture, pixels })
  return picture
}

// The tile's pixels that are in view along one axis, and where an edge between them is on screen.
function spanOf(tile, axis, view, start, length) {
  if (axis >= view.length) return { first: 0, stop: 1, edge: (i) => start + i * length }
  const scale = TILE * 2 ** tile.level
  const [low, high] = view[axis].map((share) => share * scale - tile.place[axis] * TILE)
  return {
    first: clamp(Math.floor(low), 0, TILE),
    stop: clamp(Math.ceil(high), 0, TILE),
    edge: (i) => start + ((i - low) / (high - low)) * length,
  }
}

function spansOf(tile, view, frame) {
  return [
    spanOf(tile, 0, view, frame.x, frame.width),
    spanOf(tile, 1, view, frame.y + frame.height, -frame.height),
  ]
}

function drawPicture(context, scene, tile, sketch, [x, y]) {
  const picture = coloured(scene, tile, sketch)
  const rows = picture.height
  const sizes = [x.edge(1) - x.edge(0), rows > 1 ? y.edge(0) - y.edge(1) : 0]
  const onScreen = (at) => clamp(Math.round(at * devicePixelRatio) / devicePixelRatio, -1e4, 1e4)
  const box = (i, i1, j, j1) => {
    const [left, top] = [onScreen(x.edge(i)), onScreen(y.edge(j1))]
    return [left, top, onScreen(x.edge(i1)) - left, onScreen(y.edge(j)) - top]
  }
  if (Math.min(sizes[0], sizes[1] || Infinity) <= BLOCK) {
    context.imageSmoothingEnabled = sizes[0] * devicePixelRatio < 0.9 && !scene.layer.entries
    const source = [x.first, rows - y.stop, x.stop - x.first, y.stop - y.first]
    return context.drawImage(picture, ...source, ...box(x.first, x.stop, y.first, y.stop))
  }
  for (let j = y.first; j < y.stop; j++) {
    for (let i = x.first; i < x.stop; i++) {
      context.fillStyle = `rgb(${new Uint8Array(sketch.pixels.buffer, 4 * ((rows - 1 - j) * TILE + i), 3)})`
      context.fillRect(...box(i, i + 1, j, j + 1))
    }
  }
}

function drawScan(context, scene, tile, sketch, [x], frame) {
  const { layer, range, marks } = scene
  const values = scene.cache.get(layer, tile, true)
  const [left, right] = [x.first, x.stop].map((i) => clamp(x.edge(i), -1e4, 1e4))
  context.fillStyle = "white"
  context.fillRect(left, frame.y, right - left, frame.height)
  const places = Array.from({ length: x.stop - x.first }, (_, k) => x.first + k)
  const height = (i) => {
    const code = sketch.codes[i]
    const value = code > SURVIVED ? NaN : (values?.[i] ?? sketched(sketch, Math.min(code, TOP)))
    return frame.y + frame.height * (1 - (value - range[0]) / (range[1] - range[0]))
  }
  const across = (i) => clamp(x.edge(i), left, right)
  if (layer.kind === "dots") {
    context.fillStyle = INK
    for (let row = 0; row < sketch.codes.length; row += TILE) {
      for (const i of places) context.fillRect(across(i + 0.5) - 0.5, height(row + i) - 0.5, 1, 1)
    }
  } else {
    const ys = places.map(height)
    stroke(
      context,
      [left, ...places.map((i) => across(i + 0.5)), right],
      [ys[0], ...ys, ys.at(-1)],
      { colour: INK },
    )
  }
  for (const i of places.filter((i) => sketch.codes[i] > SURVIVED)) {
    context.fillStyle = sketch.codes[i] === FAILED ? marks.failed : marks.undefined
    context.fillRect(
      across(i),
      frame.y + frame.height - 6,
      Math.max(1, across(i + 1) - across(i)),
      6,
    )
  }
}

let hatching
function drawHatching(context, frame) {
  if (!hatching) {
    hatching = h("canvas", { width: 10, height: 10 })
    const pen = hatching.getContext("2d")
    pen.fillStyle = "#f7f7f7"
    pen.fillRect(0, 0, 10, 10)
    stroke(pen, [0, 10], [10, 0], { colour: "#bbbbbb", width: 1 })
  }
  context.fillStyle = context.createPattern(hatching, "repeat")
  context.fillRect(frame.x, frame.y, frame.width, frame.height)
}

// Coarse tiles lie under fine ones. Gives those that were drawn.
export function drawTiles(context, scene, tiles, view, frame) {
  const placed = tiles.map((tile) => [
    tile,
    scene.cache.get(scene.layer, tile),
    spansOf(tile, view, frame),
  ])
  const seen = placed.filter(([, , spans]) => spans.every(({ first, stop }) => first < stop))
  drawHatching(context, frame)
  context.fillStyle = LOADING
  for (const [, , [x, y]] of seen.filter(([, sketch]) => sketch === undefined)) {
    const [left, right, bottom, top] = [
      x.edge(x.first),
      x.edge(x.stop),
      y.edge(y.first),
      y.edge(y.stop),
    ].map((at) => clamp(at, -1e4, 1e4))
    context.fillRect(left, top, right - left, bottom - top)
  }
  const ready = seen.filter(([, sketch]) => sketch)
  const isPicture = view.length === 2 || scene.layer.entries
  for (const each of ready) (isPicture ? drawPicture : drawScan)(context, scene, ...each, frame)
  return ready
}

// The least and the greatest value in view, on the finest level that is drawn.
export function rangeIn(drawn) {
  let [low, high] = [Infinity, -Infinity]
  for (const [, sketch, [x, y]] of drawn.filter(([tile]) => tile.level === drawn.at(-1)[0].level)) {
    const rows =
      y.stop === 1 && sketch.codes.length < TILE * TILE
        ? [0, sketch.codes.length / TILE]
        : [y.first, y.stop]
    for (let j = rows[0]; j < rows[1]; j++) {
      for (let i = x.first; i < x.stop; i++) {
        const code = sketch.codes[j * TILE + i]
        if (code <= TOP)
          [low, high] = [
            Math.min(low, sketched(sketch, code - 0.5)),
            Math.max(high, sketched(sketch, code + 0.5)),
          ]
      }
    }
  }
  return low < high ? [low, high] : null
}

// The finest of the drawn tiles at a point, its sketch, and the pixel's place in it.
export function pixelAt(drawn, shares) {
  for (const [tile, sketch] of shares ? drawn.toReversed() : []) {
    const [i, j = 0] = shares.map(
      (at, k) =>
        Math.floor(Math.min(at, 1 - 1e-16) * TILE * 2 ** tile.level) - tile.place[k] * TILE,
    )
    if (i >= 0 && i < TILE && j >= 0 && j < TILE) return { tile, sketch, index: j * TILE + i }
  }
  return null
}

export function valueText({ layer, cache }, { tile, sketch, index }) {
  const code = sketch.codes[index]
  if (code > SURVIVED) return code === FAILED ? "failed" : layer.undefined
  if (layer.entries) return layer.entries[code]?.[0]
  const value = hasExact(layer, sketch) ? cache.get(layer, tile, true)?.[index] : sketch.low
  if (value === undefined) return "…"
  const digits = [6, 7, 8].find((n) => Math.fround(value.toPrecision(n)) === value) ?? 9
  return numberText(value, digits) + (code === SURVIVED ? ", survives" : "")
}
