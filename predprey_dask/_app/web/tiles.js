// Which tiles a view needs, and a cache that fetches them in that order. See web_tiles.py.

export const TILE = 256
export const TOP = 251
export const SURVIVED = 252
export const FAILED = 253
export const UNDEFINED = 254
const [MOST_FETCHING, MOST_KEPT, MOST_ROOTS, RETRY_MS] = [8, 500, 64, 3000]

// A view has a pair of shares for each axis. A box is [level, x0, x1, y0, y1] in tiles.
function* tilesIn([level, ...ends], view) {
  const spans = view.map(([start, stop], i) => [
    Math.max(ends[2 * i], Math.floor(start * 2 ** level)),
    Math.min(ends[2 * i + 1], Math.ceil(stop * 2 ** level)),
  ])
  const [[x0, x1], [y0, y1] = [0, 1]] = spans
  for (let y = y0; y < y1 && x0 < x1; y++) {
    for (let x = x0; x < x1; x++) yield { level, place: [x, y].slice(0, view.length) }
  }
}

export const tileKey = ({ level, place }) => `${level}/${place.join("_")}`
export const boxView = ([level, ...ends]) =>
  [ends.slice(0, 2), ends.slice(2)]
    .filter((pair) => pair.length)
    .map((pair) => pair.map((i) => i / 2 ** level))
export const touches = (box, view) => !tilesIn(box, view).next().done

export function distinct(tiles) {
  return [...new Map(tiles.map((tile) => [tileKey(tile), tile])).values()]
}

// The coarsest tiles are always kept, so that there is something to draw wherever a view moves.
export function rootTiles(boxes, bounds) {
  const roots = []
  const contains = (outer, inner) =>
    inner.every(([a, b], i) => outer[i][0] <= a && b <= outer[i][1])
  for (const box of boxes) {
    if (roots.length >= MOST_ROOTS) break
    if (roots.some((root) => root[0] < box[0] && contains(boxView(root), boxView(box)))) continue
    roots.push(box)
  }
  const tiles = []
  for (const box of roots) {
    for (const tile of tilesIn(box, bounds))
      if (tiles.push(tile) > MOST_ROOTS) return distinct(tiles)
  }
  return distinct(tiles)
}

// From coarse to fine, and within a level from the centre out. `sides` are the view's, in pixels.
export function tilesFor(boxes, view, sides) {
  const fits = view.map(([start, stop], i) => Math.log2(sides[i] / TILE / (stop - start)))
  const fit = Math.min(...fits) + (view.length === 1)
  const near = boxes.filter((box) => box[0] <= fit + 2 && touches(box, view))
  let finest = Math.max(0, Math.ceil(fit - 0.35))
  // A run leaves out the level just above its finest.
  if (!near.some(([level]) => level <= finest && level > fit - 1)) finest += 1
  const tiles = distinct(
    near.filter(([level]) => level <= finest).flatMap((box) => [...tilesIn(box, view)]),
  )
  const away = ({ level, place }) =>
    Math.hypot(...place.map((i, k) => i + 0.5 - ((view[k][0] + view[k][1]) / 2) * 2 ** level))
  return tiles.sort((a, b) => a.level - b.level || away(a) - away(b))
}

async function inflated(bytes) {
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))
  return new Response(stream).arrayBuffer()
}

function sketchOf(buffer) {
  const [low, high] = new Float32Array(buffer, 0, 2)
  const codes = new Uint8Array(buffer, 8)
  return { low, high, codes, marks: [FAILED, UNDEFINED].filter((code) => codes.includes(code)) }
}

function valuesOf(buffer) {
  const [planes, bytes] = [new Uint8Array(buffer), new Uint8Array(buffer.byteLength)]
  const count = bytes.length / 4
  for (let i = 0; i < bytes.length; i++) bytes[i] = planes[(i % 4) * count + (i >> 2)]
  return new Float32Array(bytes.buffer)
}

export class TileCache {
  // fetchPart(layer, tile, isExact) gives a promise of deflated bytes, or of null.
  constructor(fetchPart, onChange) {
    Object.assign(this, {
      fetchPart,
      onChange,
      parts: new Map(),
      queue: [],
      fetching: 0,
      trouble: "",
    })
  }

  key(layer, tile, isExact) {
    return `${tileKey(tile)} ${isExact} ${layer.name}`
  }

  get(layer, tile, isExact = false) {
    return this.parts.get(this.key(layer, tile, isExact))?.content
  }

  // Each is [layer, tile, isExact]. What was wanted before, and is not yet under way, is dropped.
  want(wanted) {
    this.queue = []
    for (const each of wanted) {
      const key = this.key(...each)
      const part = this.parts.get(key) ?? { key, each, isStale: true }
      this.parts.delete(key)
      this.parts.set(key, part)
      if (part.isStale && !this.queue.includes(part)) this.queue.push(part)
    }
    for (const key of this.parts.keys()) {
      if (this.parts.size <= Math.max(MOST_KEPT, wanted.length)) break
      this.parts.delete(key)
    }
    this.pump()
  }

  get isBusy() {
    return this.fetching + this.queue.length > 0
  }

  // An old tile is drawn until the new one has come.
  outdate(tiles) {
    const keys = tiles && new Set(tiles.map(tileKey))
    for (const part of this.parts.values())
      part.isStale ||= !keys || keys.has(tileKey(part.each[1]))
  }

  pump() {
    while (this.fetching < MOST_FETCHING && this.queue.length) this.load(this.queue.shift())
  }

  async load(part) {
    part.isStale = false
    this.fetching++
    const turn = (part.turn = {})
    try {
      const bytes = await this.fetchPart(...part.each)
      const content = bytes && (part.each[2] ? valuesOf : sketchOf)(await inflated(bytes))
      if (part.turn === turn) part.content = content
      if (part.trouble === this.trouble) this.trouble = ""
    } catch (error) {
      this.trouble = part.trouble = error.message
      setTimeout(() => {
        part.isStale = true
        this.onChange()
      }, RETRY_MS)
    }
    this.fetching--
    this.pump()
    this.onChange()
  }
}
