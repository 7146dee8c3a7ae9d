// A map of an atlas. It moves by itself, and draws each tile when that arrives.

import { Axis, clipped, drawRulers, ruler } from "./axes.js"
import { MapControls } from "./controls.js"
import { Surface, button, clamp, h, numberText } from "./dom.js"
import { listenToGestures } from "./gestures.js"
import { numbersIn } from "./links.js"
import { drawMarks, drawOverview } from "./marks.js"
import {
  drawTiles,
  hasExact,
  needsExact,
  paletteOf,
  pixelAt,
  rangeIn,
  valueText,
} from "./painting.js"
import { TileCache, boxView, distinct, rootTiles, tilesFor } from "./tiles.js"

const MARGINS = { left: 62, right: 12, top: 8, bottom: 42 }
const WIDEST = 1.25 // of a map's frame, as width over height

export class AtlasMap {
  // A source has fetchPart(layer, tile, isExact), and perhaps curves(). The host may set onChange,
  // which hears of every new link, and onPoint.
  constructor(manifest, source) {
    Object.assign(this, { source, point: null, pointer: null, drawn: [], curves: null, words: "" })
    this.cache = new TileCache(source.fetchPart, () => this.surface.refresh())
    this.surface = new Surface("map", (...sized) => this.draw(...sized))
    this.inset = new Surface("inset", (...sized) => this.drawInset(...sized))
    Object.assign(this.surface.canvas, {
      tabIndex: 0,
      role: "img",
      ariaLabel: `A map of ${manifest.title}`,
    })
    listenToGestures(this.surface.canvas, this)
    this.inset.canvas.onclick = (event) => this.centreOnInset(event)
    this.controls = new MapControls(this)
    this.controls.curvesLabel.hidden = !source.curves
    this.readout = h("div", { className: "readout" })
    this.facts = h("div", { className: "facts", role: "status" })
    const zooms = [
      ["+", "Zoom in", 0.5],
      ["−", "Zoom out", 2],
      ["⌂", "Whole map", Infinity],
    ]
    this.buttons = h(
      "div",
      { className: "zooms" },
      zooms.map(([sign, title, factor]) =>
        button(sign, () => this.zoom(factor), { title, ariaLabel: title }),
      ),
    )
    const stage = h(
      "div",
      { className: "stage" },
      this.surface.canvas,
      this.buttons,
      this.inset.canvas,
    )
    this.element = h(
      "div",
      { className: "figure" },
      stage,
      this.controls.legend,
      h("div", { className: "lines" }, this.readout, this.facts),
    )
    this.adopt(manifest)
    this.open({})
  }

  adopt(manifest) {
    const keys = (each) => JSON.stringify(each?.layers.map(({ entries }) => entries))
    if (keys(manifest) !== keys(this.manifest)) this.cache.outdate(null)
    this.manifest = manifest
    this.axes = manifest.axes.map((axis) => new Axis(axis))
    this.roots = rootTiles(manifest.boxes, manifest.bounds)
    this.controls.fill(manifest)
    this.restyle()
  }

  // Where the tiles are, which with only a zoom is not the whole atlas.
  get firstView() {
    const { boxes, bounds } = this.manifest
    const views = boxes.filter(([level]) => level === boxes[0][0]).map(boxView)
    return views.length
      ? bounds.map((_, i) => [
          Math.min(...views.map((v) => v[i][0])),
          Math.max(...views.map((v) => v[i][1])),
        ])
      : bounds
  }

  // At the chosen point.
  get values() {
    return this.point.map((at, i) => Number(numberText(this.axes[i].value(at), 15)))
  }

  get link() {
    const { controls, axes } = this
    const link = Object.fromEntries(
      this.view.map((ends, i) => ["xy"[i], ends.map((at) => axes[i].value(at)).join(":")]),
    )
    const range =
      controls.typedRange?.join(":") ?? (controls.rangeMode.value === "fit" ? "fit" : "")
    const point = this.point && this.values.join(",")
    return {
      ...link,
      variable: this.layer.name,
      colours: controls.colours.value,
      range,
      point,
      curves: controls.curves.checked ? "on" : "",
    }
  }

  open(link) {
    const { controls, axes, manifest } = this
    const layer = manifest.layers.find(({ name }) => name === link.variable) ?? manifest.layers[0]
    const range = numbersIn(link.range, ":", 2)
    controls.variable.value = layer.name
    controls.colours.value = Object.hasOwn(manifest.palettes, link.colours)
      ? link.colours
      : layer.colours
    controls.rangeMode.value = range ? "typed" : link.range === "fit" ? "fit" : "whole"
    range?.forEach((end, i) => (controls.ends[i].value = end))
    controls.curves.checked = link.curves === "on" && Boolean(this.source.curves)
    const point = numbersIn(link.point, ",", axes.length)?.map((x, i) => axes[i].share(x))
    this.point = point?.every((at) => at >= 0 && at <= 1) ? point : null
    this.view = this.kept(
      this.firstView.map((usual, i) => {
        const ends = numbersIn(link["xy"[i]], ":", 2)?.map((x) => axes[i].share(x))
        return ends?.[0] < ends?.[1] ? ends : usual
      }),
    )
    this.showCurves()
    if (this.point) this.onPoint?.(this.point)
  }

  restyle() {
    this.layer = this.manifest.layers.find(({ name }) => name === this.controls.variable.value)
    this.palette = paletteOf(this.manifest.palettes[this.controls.colours.value])
    this.surface.refresh()
    if (this.view) this.onChange?.()
  }

  async showCurves() {
    this.restyle()
    if (!this.controls.curves.checked || this.curves) return
    this.say("Following the equilibria…")
    try {
      this.curves = await this.source.curves()
      this.say(this.curves.length ? "" : "No equilibrium bifurcates on this map.")
    } catch (error) {
      this.controls.curves.checked = false
      this.say(error.message)
    }
  }

  say(words) {
    this.words = words
    this.surface.refresh()
  }

  // Within the bounds, and wide enough for float64.
  kept(view) {
    return view.map(([start, stop], i) => {
      const [low, high] = this.manifest.bounds[i]
      const width = Math.min(Math.max(stop - start, this.narrowest), high - low)
      const first = clamp(
        width === stop - start ? start : (start + stop - width) / 2,
        low,
        high - width,
      )
      return [first, Math.min(first + width, high)]
    })
  }

  get narrowest() {
    return 2 ** -(this.manifest.deepest + 4)
  }

  goTo(view) {
    this.view = this.kept(view)
    this.surface.refresh()
    this.onChange?.()
  }

  sharesAt(place) {
    return this.view.map(([start, stop], i) => start + (stop - start) * place[i])
  }

  placeOf({ clientX, clientY }) {
    const [outer, frame] = [this.surface.canvas.getBoundingClientRect(), this.frame]
    return [
      (clientX - outer.left - frame.x) / frame.width,
      1 - (clientY - outer.top - frame.y) / frame.height,
    ]
  }

  pan(by) {
    this.goTo(this.view.map((ends, i) => ends.map((at) => at - by[i] * (ends[1] - ends[0]))))
  }

  zoom(factor, place = [0.5, 0.5]) {
    if (factor === Infinity) return this.goTo(this.manifest.bounds)
    factor = Math.max(
      factor,
      ...this.view.map(([start, stop]) => Math.min(1, this.narrowest / (stop - start))),
    )
    this.goTo(
      this.sharesAt(place).map((fixed, i) =>
        this.view[i].map((at) => fixed + (at - fixed) * factor),
      ),
    )
  }

  zoomInto(a, b) {
    const [one, other] = [this.sharesAt(a), this.sharesAt(b)]
    this.goTo(one.map((at, i) => [Math.min(at, other[i]), Math.max(at, other[i])]))
  }

  select(corners) {
    this.selection =
      corners && this.view.map((_, i) => corners.map((place) => this.sharesAt(place)[i]))
    this.surface.refresh()
  }

  hover(place) {
    this.pointer = place?.every((at) => at >= 0 && at <= 1) ? place : null
    this.surface.refresh()
  }

  click(place) {
    // Rounded to what is shown, so that typing that gives the same trajectory.
    const rounded = (at, i) =>
      clamp(this.axes[i].share(Number(this.axes[i].text(at, this.view[i]))), 0, 1)
    if (place.every((at) => at >= 0 && at <= 1)) this.choose(this.sharesAt(place).map(rounded))
  }

  choose(shares) {
    this.point = shares
    this.surface.refresh()
    this.onChange?.()
    this.onPoint?.(shares)
  }

  centreOnInset({ offsetX, offsetY, target }) {
    const place = [offsetX / target.clientWidth, 1 - offsetY / target.clientHeight]
    this.goTo(
      this.manifest.bounds.map(([low, high], i) => {
        const half = (this.view[i][1] - this.view[i][0]) / 2
        return [-half, half].map((side) => low + (high - low) * place[i] + side)
      }),
    )
  }

  placeText(shares) {
    return this.axes
      .map((axis, i) => `${axis.name} = ${axis.text(shares[i], this.view[i])}`)
      .join(", ")
  }

  layOut(width, height) {
    const isScan = this.axes.length === 1
    const room = [width - MARGINS.left - MARGINS.right, height - MARGINS.top - MARGINS.bottom].map(
      (side) => Math.max(side, 40),
    )
    const sides = isScan
      ? [room[0], Math.min(room[1], 0.75 * room[0])]
      : room.map((side, i) => Math.min(side, WIDEST * room[1 - i]))
    const frame = {
      x: MARGINS.left,
      y: MARGINS.top,
      width: Math.floor(sides[0]),
      height: Math.floor(sides[1]),
    }
    this.buttons.style.cssText = `left: ${frame.x + 8}px; top: ${frame.y + 8}px`
    this.inset.canvas.style.cssText = `right: ${width - frame.x - frame.width + 8}px; top: ${frame.y + 8}px`
    this.surface.canvas.dataset.frame = Object.values(frame).join(" ")
    return frame
  }

  draw(context, width, height) {
    const { view, axes, layer, cache, controls, manifest } = this
    const frame = (this.frame = this.layOut(width, height))
    const isScan = axes.length === 1
    const isFitted = controls.rangeMode.value === "fit" && this.fitted?.layer === layer.name
    const [low, high] =
      controls.typedRange ?? (isFitted ? this.fitted.range : (layer.range ?? [0, 1]))
    const slack = isScan ? 0.03 * (high - low) : 0
    const scene = {
      layer,
      cache,
      palette: this.palette,
      marks: manifest.marks,
      range: [low - slack, high + slack],
    }
    const sharpness = Math.min(devicePixelRatio, 1.5)
    const tiles = distinct([
      ...this.roots,
      ...tilesFor(manifest.boxes, view, [frame.width * sharpness, frame.height * sharpness]),
    ])
    tiles.sort((a, b) => a.level - b.level)
    const curves = controls.curves.checked ? this.curves : null
    clipped(context, frame, () => {
      this.drawn = drawTiles(context, scene, tiles, view, frame)
      const outlined = controls.outlines.checked ? manifest.boxes : []
      drawMarks(context, view, frame, {
        curves,
        outlined,
        selection: this.selection,
        point: this.point,
      })
    })
    const rulers = axes.map((axis, i) =>
      ruler(axis, view[i], i ? frame.height / 55 : frame.width / 85),
    )
    const amounts =
      !layer.entries &&
      ruler(
        new Axis({ low: scene.range[0], high: scene.range[1], label: layer.words }),
        [0, 1],
        frame.height / 55,
      )
    drawRulers(context, frame, rulers[0], rulers[1] ?? (amounts || null))
    this.scene = scene
    this.fetch(tiles)
    this.fit()
    controls.describe({ ...scene, range: [low, high] }, isScan, curves, this.drawn)
    this.tell()
    this.inset.canvas.hidden = view.every(
      ([start, stop], i) => stop - start > 0.7 * (manifest.bounds[i][1] - manifest.bounds[i][0]),
    )
    this.inset.paint()
  }

  // First the roots and the levels near the view's own, then those that they will hide.
  fetch(tiles) {
    const { layer, cache, scene } = this
    const finest = tiles.at(-1)?.level
    const isUrgent = (tile) => tile.level >= finest - 2 || tile.level === tiles[0].level
    const pixel = pixelAt(this.drawn, this.reading)
    const exact = this.drawn.filter(
      ([tile, sketch]) =>
        tile.level >= this.drawn.at(-1)[0].level - 2 && needsExact(scene, tile, sketch),
    )
    cache.want([
      ...(pixel && hasExact(layer, pixel.sketch) ? [[layer, pixel.tile, true]] : []),
      ...tiles.filter(isUrgent).map((tile) => [layer, tile, false]),
      ...exact.map(([tile]) => [layer, tile, true]),
      ...tiles
        .filter((tile) => !isUrgent(tile))
        .reverse()
        .map((tile) => [layer, tile, false]),
    ])
    this.surface.canvas.ariaBusy = cache.isBusy
  }

  fit() {
    const range = this.controls.rangeMode.value === "fit" && rangeIn(this.drawn)
    if (!range || (this.fitted?.layer === this.layer.name && `${range}` === `${this.fitted.range}`))
      return
    this.fitted = { layer: this.layer.name, range }
    this.surface.refresh()
  }

  get reading() {
    const isInView = this.point?.every((at, i) => this.view[i][0] <= at && at <= this.view[i][1])
    return this.pointer ? this.sharesAt(this.pointer) : isInView ? this.point : null
  }

  tell() {
    const shares = this.reading
    const pixel = pixelAt(this.drawn, shares)
    const value = pixel ? `${this.layer.words}: ${valueText(this.scene, pixel)}` : "Not computed"
    this.readout.textContent = shares
      ? `${this.placeText(shares)}. ${value}`
      : "Point at the map to read a value."
    const zoom = 1 / Math.max(...this.view.map(([start, stop]) => stop - start))
    const level = (pixel?.tile ?? this.drawn.at(-1)?.[0])?.level
    const times = zoom.toLocaleString("en", { maximumFractionDigits: zoom < 10 ? 1 : 0 })
    const usual =
      level === undefined
        ? this.cache.isBusy
          ? "Loading…"
          : "Nothing is computed here"
        : `Level ${level}, magnified ${times}×`
    this.facts.textContent = this.cache.trouble || this.words || usual
  }

  drawInset(context, width, height) {
    const { scene, roots, manifest, view } = this
    if (scene)
      drawOverview(context, { x: 0, y: 0, width, height }, scene, roots, manifest.bounds, view)
  }
}
