// A map of an atlas. It moves by itself, and draws each tile when that arrives.

import { Axis, clipped, drawRulers, ruler, rulerWidth } from "./axes.js"
import { MapControls } from "./controls.js"
import { Surface, button, clamp, h, messageOf, numberText } from "./dom.js"
import { listenToGestures } from "./gestures.js"
import { Legend } from "./legend.js"
import { numbersIn } from "./links.js"
import { Overlay } from "./marks.js"
import { drawTiles, paletteOf } from "./painting.js"
import { TileCache, distinct, rootTiles, tilesFor } from "./tiles.js"
import { hasExact, needsExact, pixelAt, rangeIn, rangeOfSketches, readingOf } from "./values.js"
import { centredOn, contains, firstView, fractionsAt, keptWithin, partBetween } from "./views.js"

/** @import { FetchPart } from "./tiles.js" */
/** @import { Curve, DrawnTile, Frame, Link, Manifest, Scene, Tile, View } from "./types.js" */
/** @typedef {{fetchPart: FetchPart, curves: (() => Promise<Curve[]>) | null}} Source */

const MARGINS = { left: 56, right: 14, top: 8, bottom: 42 }
const WIDEST = 1.25 // Neither side of a map's frame is more than this many times the other.
const TICK_SPACING = { across: 70, up: 55 } // These are in pixels.
const SCAN_SLACK = 0.03 // A scan's axis goes on by this part of its range, so the line shows.
const MOST_SHARPNESS = 1.5 // A screen with finer pixels than this gets no finer tiles.
const NEAR_LEVELS = 2 // Tiles more than this many levels above the finest are mostly hidden.
const INSET_BELOW = 0.7 // The inset shows once the view is less than this part of the map.
const CENTRE = [0.5, 0.5]
const KEYS = "The arrow keys move, + and - zoom, and Enter picks the point under the cross."

/** @param {number[]} place */
function isInFrame(place) {
  return place.every((at) => at >= 0 && at <= 1)
}

/** @param {Manifest} manifest */
function categoriesOf(manifest) {
  return JSON.stringify(manifest.layers.map(({ entries }) => entries))
}

export class AtlasMap {
  /**
   * @param {Manifest} manifest
   * @param {Source} source
   */
  constructor(manifest, source) {
    this.manifest = manifest
    this.source = source
    this.axes = manifest.axes.map((axis) => new Axis(axis))
    this.view = manifest.bounds
    this.layer = manifest.layers[0]
    /** @type {Tile[]} */
    this.roots = []
    /** @type {DrawnTile[]} */
    this.drawn = []
    /** @type {string[]} */
    this.palette = []
    /** @type {Frame} */
    this.frame = { x: 0, y: 0, width: 1, height: 1 }
    /** @type {number[] | null} The fractions of the point that is chosen. */
    this.point = null
    /** @type {number[] | null} The place of the mouse, or of the last tap. */
    this.pointer = null
    /** @type {number[] | null} The place of the cross that the arrow keys move. */
    this.cursor = null
    /** @type {View | null} The box that is being dragged. */
    this.selection = null
    /** @type {Curve[] | null} */
    this.curves = null
    /** @type {number[] | null} The range of the values in view, once it is known. */
    this.fittedRange = null
    this.message = ""
    /** @type {() => void} The page sets this, to hear of every new link. */
    this.onChange = () => {}
    /** @type {(fractions: number[]) => void} The page sets this, to hear of a chosen point. */
    this.onPoint = () => {}

    this.cache = new TileCache(source.fetchPart, () => this.surface.refresh())
    this.surface = new Surface("map", (...sized) => this.draw(...sized))
    this.inset = new Surface("inset", (...sized) => this.drawInset(...sized))
    this.controls = new MapControls(this)
    this.legend = new Legend(manifest)
    this.readout = h("div", { className: "readout" })
    this.facts = h("div", { className: "facts", role: "status" })
    this.buttons = this.zoomButtons()
    this.element = h(
      "div",
      { className: "figure" },
      h("div", { className: "stage" }, this.surface.canvas, this.buttons, this.inset.canvas),
      this.legend.element,
      h("div", { className: "lines" }, this.readout, this.facts),
    )
    const ariaLabel = `A map of ${manifest.title}. ${KEYS}`
    Object.assign(this.surface.canvas, { tabIndex: 0, role: "application", ariaLabel })
    listenToGestures(this)
    this.inset.canvas.onclick = (event) => this.centreOnInset(event)
    this.adopt(manifest)
    this.open({})
  }

  zoomButtons() {
    const named = (/** @type {string} */ title) => ({ title, ariaLabel: title })
    return h(
      "div",
      { className: "zooms" },
      button("+", () => this.zoom(0.5), named("Zoom in")),
      button("−", () => this.zoom(2), named("Zoom out")),
      button("⌂", () => this.zoom(Infinity), named("Whole map")),
    )
  }

  /**
   * Take a newer manifest of the same map.
   * @param {Manifest} manifest
   */
  adopt(manifest) {
    if (categoriesOf(manifest) !== categoriesOf(this.manifest)) this.cache.outdate(null)
    this.manifest = manifest
    this.roots = rootTiles(manifest.boxes, manifest.bounds)
    this.controls.fill(manifest)
    this.restyle()
  }

  /** The values of the axes at the chosen point. */
  get values() {
    return (this.point ?? []).map((at, i) => Number(numberText(this.axes[i].value(at), 15)))
  }

  /** @returns {Link} */
  get link() {
    const [x, y = ""] = this.view.map((ends, i) =>
      ends.map((at) => this.axes[i].value(at)).join(":"),
    )
    return { x, y, ...this.controls.link, point: this.values.join(",") }
  }

  /** @param {Link} link */
  open(link) {
    const { axes, manifest } = this
    this.controls.open(link)
    const point = numbersIn(link.point, ",", axes.length)?.map((x, i) => axes[i].share(x))
    this.point = point && isInFrame(point) ? point : null
    const view = firstView(manifest.boxes, manifest.bounds).map((usual, i) => {
      const ends = numbersIn(link["xy"[i]], ":", 2)?.map((x) => axes[i].share(x))
      return ends && ends[0] < ends[1] ? ends : usual
    })
    this.view = keptWithin(view, manifest.bounds, this.narrowest)
    this.showCurves()
    if (this.point) this.onPoint(this.point)
  }

  /** Follow a change of the controls. */
  restyle() {
    this.layer = this.controls.layer
    this.palette = paletteOf(this.manifest.palettes[this.controls.colours.value])
    this.fittedRange = null
    this.surface.refresh()
    this.onChange()
  }

  async showCurves() {
    this.restyle()
    if (!this.controls.curves.checked || !this.source.curves || this.curves) return
    this.say("Following the equilibria…")
    try {
      this.curves = await this.source.curves()
      this.say(this.curves.length ? "" : "No equilibrium bifurcates on this map.")
    } catch (error) {
      this.controls.curves.checked = false
      this.say(messageOf(error))
    }
  }

  /**
   * Show a message under the map, or for "" the usual facts.
   * @param {string} message
   */
  say(message) {
    this.message = message
    this.surface.refresh()
  }

  /** The width of the narrowest view, which has 16 pixels of the deepest level. */
  get narrowest() {
    return 2 ** -(this.manifest.deepest + 4)
  }

  /** @param {View} view */
  goTo(view) {
    this.view = keptWithin(view, this.manifest.bounds, this.narrowest)
    this.surface.refresh()
    this.onChange()
  }

  /** @param {{clientX: number, clientY: number}} event */
  placeOf({ clientX, clientY }) {
    const { x, y, width, height } = this.frame
    const { left, top } = this.surface.canvas.getBoundingClientRect()
    return [(clientX - left - x) / width, 1 - (clientY - top - y) / height]
  }

  /** @param {number[]} by How far the picture moves, as parts of the frame. */
  pan(by) {
    this.goTo(this.view.map((ends, i) => ends.map((at) => at - by[i] * (ends[1] - ends[0]))))
  }

  /**
   * Scale the view about a place. A factor of Infinity shows the whole map.
   * @param {number} factor
   */
  zoom(factor, place = CENTRE) {
    if (factor === Infinity) return this.goTo(this.manifest.bounds)
    const least = this.view.map(([start, stop]) => Math.min(1, this.narrowest / (stop - start)))
    const allowed = Math.max(factor, ...least)
    const fixed = fractionsAt(this.view, place)
    this.goTo(this.view.map((ends, i) => ends.map((at) => fixed[i] + (at - fixed[i]) * allowed)))
  }

  /** @param {number[][]} corners */
  zoomInto(corners) {
    this.goTo(partBetween(this.view, corners))
  }

  /** @param {number[][] | null} corners */
  select(corners) {
    this.selection = corners && partBetween(this.view, corners)
    this.surface.refresh()
  }

  /** @param {number[] | null} place */
  hover(place) {
    this.pointer = place && isInFrame(place) ? place : null
    if (this.pointer) this.cursor = null
    this.surface.refresh()
  }

  /** Show the cross, at first in the centre, and return its place. */
  showCursor() {
    this.cursor ??= CENTRE
    this.surface.refresh()
    return this.cursor
  }

  hideCursor() {
    this.cursor = null
    this.surface.refresh()
  }

  /**
   * Move the cross. The view follows it, so it leaves the centre only near the map's edge.
   * @param {number[]} by As parts of the frame.
   */
  moveCursor(by) {
    const place = this.showCursor().map((at, i) => at + by[i])
    const target = fractionsAt(this.view, place)
    this.goTo(centredOn(this.view, target))
    const [x, y = 0.5] = this.view.map(([start, stop], i) =>
      clamp((target[i] - start) / (stop - start), 0, 1),
    )
    this.cursor = [x, y]
  }

  clickAtCursor() {
    this.click(this.showCursor())
  }

  /**
   * Choose a point. It is rounded as it is shown, so that typing it gives the same trajectory.
   * @param {number[]} place
   */
  click(place) {
    if (!isInFrame(place)) return
    const rounded = fractionsAt(this.view, place).map((at, i) => {
      const shown = Number(this.axes[i].text(at, this.view[i]))
      return clamp(this.axes[i].share(shown), 0, 1)
    })
    this.choose(rounded)
  }

  /** @param {number[]} fractions */
  choose(fractions) {
    this.point = fractions
    this.surface.refresh()
    this.onChange()
    this.onPoint(fractions)
  }

  /** @param {MouseEvent} event */
  centreOnInset({ offsetX, offsetY }) {
    const { clientWidth, clientHeight } = this.inset.canvas
    const place = [offsetX / clientWidth, 1 - offsetY / clientHeight]
    this.goTo(centredOn(this.view, fractionsAt(this.manifest.bounds, place)))
  }

  /** @param {number[]} fractions */
  placeText(fractions) {
    return this.axes
      .map((axis, i) => `${axis.name} = ${axis.text(fractions[i], this.view[i])}`)
      .join(", ")
  }

  /** Whether the layer is drawn as a scan's line or dots, and not in colours. */
  get isLine() {
    return this.axes.length === 1 && !this.layer.entries
  }

  /** The ends of the colour scale, or of a scan's vertical axis. */
  get range() {
    const { controls, layer } = this
    const given = controls.typedRange ?? this.fittedRange
    const whole = controls.isLog ? layer.logRange : layer.range
    const sketches = this.roots.flatMap((tile) => this.cache.sketch(layer, tile) ?? [])
    return given ?? whole ?? rangeOfSketches(sketches, controls.isLog)
  }

  /** @returns {Scene} */
  get scene() {
    const { layer, cache, palette, controls } = this
    const [low, high] = this.range
    const scale = new Axis({ low, high, log: controls.isLog, label: layer.words })
    if (this.isLine) {
      Object.assign(scale, { low: scale.value(-SCAN_SLACK), high: scale.value(1 + SCAN_SLACK) })
    }
    const showsExtinction = layer.marksExtinction && controls.extinction.checked
    return { layer, cache, palette, scale, showsExtinction, marks: this.manifest.marks }
  }

  /**
   * @param {Scene} scene
   * @param {number} height That of the frame.
   */
  verticalRuler(scene, height) {
    const room = height / TICK_SPACING.up
    if (this.axes.length === 2) return ruler(this.axes[1], this.view[1], room)
    return this.isLine ? ruler(scene.scale, [0, 1], room) : null
  }

  /**
   * Return the frame for a canvas of this size.
   * @param {number} width
   * @param {number} height
   * @param {number} left The margin on that side.
   * @returns {Frame}
   */
  frameWithin(width, height, left) {
    const across = Math.max(width - left - MARGINS.right, 40)
    const up = Math.max(height - MARGINS.top - MARGINS.bottom, 40)
    const isScan = this.axes.length === 1
    return {
      x: left,
      y: MARGINS.top,
      width: Math.floor(isScan ? across : Math.min(across, WIDEST * up)),
      height: Math.floor(Math.min(up, WIDEST * across)),
    }
  }

  /**
   * Put the buttons and the inset in the frame's top corners.
   * @param {number} canvasWidth
   */
  placeOverFrame(canvasWidth) {
    const { x, y, width, height } = this.frame
    const { bounds } = this.manifest
    this.buttons.style.cssText = `left: ${x + 8}px; top: ${y + 8}px`
    this.inset.canvas.style.cssText = `right: ${canvasWidth - x - width + 8}px; top: ${y + 8}px`
    this.inset.canvas.hidden = this.view.every(
      ([start, stop], i) => stop - start > INSET_BELOW * (bounds[i][1] - bounds[i][0]),
    )
    this.surface.canvas.dataset.frame = `${x} ${y} ${width} ${height}`
  }

  /** Return the tiles to draw, from coarse to fine. */
  tilesInView() {
    const sharpness = Math.min(devicePixelRatio, MOST_SHARPNESS)
    const sides = [this.frame.width * sharpness, this.frame.height * sharpness]
    const tiles = distinct([...this.roots, ...tilesFor(this.manifest.boxes, this.view, sides)])
    return tiles.sort((a, b) => a.level - b.level)
  }

  get shownCurves() {
    return (this.controls.curves.checked && this.curves) || []
  }

  /**
   * @param {CanvasRenderingContext2D} context
   * @param {number} width
   * @param {number} height
   */
  draw(context, width, height) {
    const { view, scene, isLine } = this
    const up = this.verticalRuler(scene, this.frameWithin(width, height, MARGINS.left).height)
    const frame = this.frameWithin(width, height, Math.max(MARGINS.left, rulerWidth(context, up)))
    this.frame = frame
    const tiles = this.tilesInView()
    clipped(context, frame, () => {
      this.drawn = drawTiles(context, scene, tiles, view, frame)
      this.drawMarks(new Overlay(context, view, frame))
    })
    drawRulers(context, frame, ruler(this.axes[0], view[0], frame.width / TICK_SPACING.across), up)
    this.placeOverFrame(width)
    this.inset.paint()

    this.fetch(scene, tiles)
    this.controls.update(this.range, isLine)
    this.legend.update(scene, this.drawn, {
      isLine,
      curves: this.shownCurves,
      hasGaps: this.hasGaps,
    })
    this.tell(scene)
    if (this.controls.isFitted) this.fit(scene)
  }

  /** Whether some of the map may be missing, because the coarsest level is not complete. */
  get hasGaps() {
    const level = this.roots[0]?.level ?? 0
    const needed = this.manifest.bounds
      .map(([low, high]) => Math.ceil(high * 2 ** level) - Math.floor(low * 2 ** level))
      .reduce((product, count) => product * count)
    const present = this.roots.filter(
      (tile) => tile.level === level && this.cache.sketch(this.layer, tile) !== null,
    )
    return present.length < needed
  }

  /** @param {Overlay} overlay */
  drawMarks(overlay) {
    for (const curve of this.shownCurves) overlay.drawCurve(curve)
    if (this.controls.outlines.checked) overlay.drawLevels(this.manifest.boxes)
    if (this.selection) overlay.drawOutline(this.selection)
    if (this.cursor) overlay.drawCursor(fractionsAt(this.view, this.cursor))
    if (this.point) overlay.drawChosenPoint(this.point)
  }

  /**
   * @param {CanvasRenderingContext2D} context
   * @param {number} width
   * @param {number} height
   */
  drawInset(context, width, height) {
    const overlay = new Overlay(context, this.manifest.bounds, { x: 0, y: 0, width, height })
    overlay.drawOverview(this.scene, this.roots, this.view)
  }

  /**
   * Return the drawn tiles whose exact values are needed for their colours or for a fitted range.
   * @param {Scene} scene
   */
  tilesNeedingExact(scene) {
    const finest = this.drawn.at(-1)?.tile.level ?? 0
    const fitsLog = scene.scale.log && this.controls.isFitted
    return this.drawn
      .filter(
        ({ tile, sketch }) => tile.level >= finest - NEAR_LEVELS && hasExact(scene.layer, sketch),
      )
      .filter(({ tile, sketch }) => fitsLog || needsExact(scene, tile, sketch))
      .map(({ tile }) => tile)
  }

  /**
   * Ask for the value that is being read, then for the roots and the levels near the view's own,
   * and last for the levels that those will hide.
   * @param {Scene} scene
   * @param {Tile[]} tiles
   */
  fetch(scene, tiles) {
    const { layer, cache, reading } = this
    const finest = tiles.at(-1)?.level ?? 0
    const isUrgent = (/** @type {Tile} */ { level }) =>
      level >= finest - NEAR_LEVELS || level === tiles[0].level
    const sketchOf = (/** @type {Tile} */ tile) => ({ layer, tile, isExact: false })
    const valuesOf = (/** @type {Tile} */ tile) => ({ layer, tile, isExact: true })
    const pixel = reading && pixelAt(this.drawn, reading)
    const beingRead = pixel && hasExact(layer, pixel.sketch) ? [pixel.tile] : []
    const hidden = tiles.filter((tile) => !isUrgent(tile)).reverse()
    cache.want([
      ...beingRead.map(valuesOf),
      ...tiles.filter(isUrgent).map(sketchOf),
      ...this.tilesNeedingExact(scene).map(valuesOf),
      ...hidden.map(sketchOf),
    ])
    this.surface.canvas.ariaBusy = `${cache.isBusy}`
  }

  /**
   * Draw again if the values in view have another range than that which was used.
   * @param {Scene} scene
   */
  fit(scene) {
    const range = rangeIn(scene, this.drawn)
    if (!range || `${range}` === `${this.fittedRange}`) return
    this.fittedRange = range
    this.surface.refresh()
  }

  /** The fractions of the point whose value is read out, if there is one. */
  get reading() {
    const place = this.cursor ?? this.pointer
    if (place) return fractionsAt(this.view, place)
    return this.point && contains(this.view, this.point) ? this.point : null
  }

  /**
   * Write the readout and the facts under the map.
   * @param {Scene} scene
   */
  tell(scene) {
    const { reading, readout } = this
    const pixel = reading && pixelAt(this.drawn, reading)
    const { words, inFull } = readingOf(scene, pixel)
    const invitation = "Point at the map or tap it to read a value."
    readout.textContent = reading ? `${this.placeText(reading)}. ${words}` : invitation
    readout.title = inFull
    readout.ariaLive = this.cursor ? "polite" : "off"
    const facts = this.cache.trouble || this.message || this.levelText(pixel ?? this.drawn.at(-1))
    // A screen reader would repeat text that is set again.
    if (facts !== this.facts.textContent) this.facts.textContent = facts
  }

  /** @param {{tile: Tile} | undefined} shown */
  levelText(shown) {
    if (!shown) return this.cache.isBusy ? "Loading…" : "Nothing is computed here"
    const zoom = 1 / Math.max(...this.view.map(([start, stop]) => stop - start))
    const times = zoom.toLocaleString("en", { maximumFractionDigits: zoom < 10 ? 1 : 0 })
    return `Level ${shown.tile.level}, magnified ${times}×`
  }
}
