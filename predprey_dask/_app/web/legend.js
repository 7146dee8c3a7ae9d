// The legend under a map. An entry is listed from when it is first seen in its layer.

import { ruler } from "./axes.js"
import { h, swatch } from "./dom.js"
import { BAND_OPACITIES, EXTENTS, extentAt, patternOf } from "./extinction.js"
import { FAILED, SURVIVED, UNDEFINED } from "./tiles.js"

/** @import { Extent } from "./extinction.js" */
/** @import { Curve, DrawnTile, Manifest, Scene, Sketch } from "./types.js" */

const DOTS = "radial-gradient(#bbb 1px, #f7f7f7 1.5px) 0 0 / 5px 5px"
const BAR_STEPS = 4

/** @param {Scene} scene */
function colourBar({ layer, palette, scale }) {
  const strip = h("div", { className: "strip" })
  strip.style.background = `linear-gradient(90deg, ${palette.filter((_, i) => i % 15 === 0)})`
  for (const [place, words] of ruler(scale, [0, 1], BAR_STEPS).ticks) {
    const tick = h("span", {}, words)
    tick.style.left = `${100 * place}%`
    strip.append(tick)
  }
  return h("div", { className: "bar" }, h("span", {}, layer.words), strip)
}

/** @param {Curve[]} curves */
function curveKeys(curves) {
  const kinds = new Map(curves.map((curve) => [curve.words, curve]))
  return [...kinds.values()].map(({ words, colour, dashed }) => {
    const dashes = `repeating-linear-gradient(90deg, ${colour} 0 4px, #fff 4px 7px)`
    return Object.assign(swatch(dashed ? dashes : colour, words), { className: "key line" })
  })
}

/**
 * Return the background of the entry for an extent of extinction.
 * @param {Extent} extent
 * @param {string} colour
 * @param {boolean} isLine
 */
function extinctionBackground(extent, colour, isLine) {
  if (isLine) return `color-mix(in srgb, ${colour} ${100 * BAND_OPACITIES[extent]}%, white)`
  return `url(${patternOf(extent).toDataURL()}) center / 8px white`
}

export class Legend {
  /** @param {Manifest} manifest */
  constructor({ markWords, extinction }) {
    this.markWords = markWords
    this.thresholds = h("span", { className: "thresholds", hidden: !extinction }, extinction)
    this.element = h("div", { className: "legend" })
    this.subject = "" // It names the layer, and the way of showing it, that `seen` is about.
    /** @type {Set<number | Extent | null | "not positive">} The numbers are codes of pixels. */
    this.seen = new Set()
    /** @type {WeakSet<Sketch>} */
    this.examined = new WeakSet()
    this.look = ""
  }

  /**
   * @param {Scene} scene
   * @param {DrawnTile[]} drawn
   */
  noteWhatIsSeen(scene, drawn) {
    const subject = JSON.stringify([scene.layer.name, scene.layer.entries, scene.showsExtinction])
    if (subject !== this.subject) {
      this.subject = subject
      this.seen = new Set()
      this.examined = new WeakSet()
    }
    for (const { sketch } of drawn.filter((each) => !this.examined.has(each.sketch))) {
      this.examined.add(sketch)
      for (const code of sketch.codes) this.seen.add(code)
      if (scene.showsExtinction) {
        sketch.extinctions?.forEach((_, index) => this.seen.add(extentAt(sketch, index)))
      }
      if (sketch.low <= 0 && sketch.codes.includes(0)) this.seen.add("not positive")
    }
  }

  /**
   * Return the entries for colours.
   * @param {Scene} scene
   * @param {boolean} isLine Whether the layer is drawn as a scan's line or dots.
   */
  colourKeys({ layer, marks, scale }, isLine) {
    const { seen, markWords } = this
    const categories = (layer.entries ?? []).filter((_, code) => seen.has(code))
    const keys = categories.map(([words, colour]) => swatch(colour, words))
    for (const extent of EXTENTS.filter((each) => seen.has(each))) {
      keys.push(swatch(extinctionBackground(extent, marks.extinct, isLine), markWords[extent]))
    }
    if (!isLine && layer.survival && seen.has(SURVIVED)) keys.push(swatch("white", layer.survival))
    if (!isLine && scale.log && seen.has("not positive")) {
      keys.push(swatch(marks.notPositive, markWords.notPositive))
    }
    if (seen.has(UNDEFINED)) keys.push(swatch(marks.undefined, layer.undefined))
    if (seen.has(FAILED)) keys.push(swatch(marks.failed, "the solver failed"))
    return keys
  }

  /**
   * Bring the legend up to date. It is built again only if it would differ.
   * @param {Scene} scene
   * @param {DrawnTile[]} drawn
   * @param {{isLine: boolean, curves: Curve[], hasGaps: boolean}} shown
   */
  update(scene, drawn, { isLine, curves, hasGaps }) {
    this.noteWhatIsSeen(scene, drawn)
    const { layer, palette, scale } = scene
    const state = [this.subject, this.seen.size, palette[128], scale, curves.length, hasGaps]
    const look = JSON.stringify(state)
    if (look === this.look) return
    this.look = look
    const parts = [...this.colourKeys(scene, isLine), ...curveKeys(curves)]
    if (!isLine && !layer.entries) parts.unshift(colourBar(scene))
    if (hasGaps) parts.push(swatch(DOTS, "not computed"))
    this.element.replaceChildren(...parts, this.thresholds)
  }
}
