// The controls beside a map, which hold how it is shown.

import { checkbox, field, h, numberInput, numberText, offer, offerInGroups } from "./dom.js"
import { numbersIn } from "./links.js"
import { roundedText } from "./values.js"
import { typedPlace } from "./views.js"

/** @import { AtlasMap } from "./map.js" */
/** @import { Layer, Link, Manifest } from "./types.js" */

const RANGES = [
  ["whole", "Whole map"],
  ["fit", "Fit the view"],
  ["typed", "As typed"],
]

export class MapControls {
  /** @param {AtlasMap} map */
  constructor(map) {
    this.map = map
    const restyle = () => map.restyle()
    this.variable = h("select", { onchange: () => this.chooseLayer() })
    this.colours = h("select", { onchange: restyle })
    this.rangeMode = offer(h("select", { onchange: restyle }), RANGES)
    this.ends = [0, 1].map(() => numberInput({ onchange: () => this.useTypedRange() }))
    this.place = h("input", { type: "text", onchange: () => this.goToTyped() })
    this.depth = h("input", { type: "range", min: 0, value: 0, oninput: () => this.goToDepth() })
    const [log, logLabel] = checkbox("Logarithmic scale", () => this.chooseScale())
    const [extinction, extinctionLabel] = checkbox("Mark extinctions", restyle)
    const [outlines, outlinesLabel] = checkbox("Outline the levels", restyle)
    const [curves, curvesLabel] = checkbox("Bifurcation curves", () => map.showCurves())
    this.log = log
    this.extinction = extinction
    this.outlines = outlines
    this.curves = curves
    curvesLabel.hidden = !map.source.curves

    const ends = [field("From", this.ends[0]), field("To", this.ends[1])]
    this.extinctionLabel = extinctionLabel
    this.coloursField = field("Colours", this.colours)
    this.depthField = field("Dive depth", this.depth)
    this.scaleFields = [
      field("Range", this.rangeMode),
      h("div", { className: "pair" }, ends),
      logLabel,
    ]
    this.element = h(
      "div",
      { className: "controls" },
      Object.assign(field("Variable", this.variable), { className: "field wide" }),
      this.coloursField,
      this.scaleFields,
      field("Go to", this.place),
      this.depthField,
      extinctionLabel,
      outlinesLabel,
      curvesLabel,
    )
  }

  /** @param {Manifest} manifest */
  fill({ layers, palettes, frames, axes }) {
    offerInGroups(this.variable, layers, this.variable.value)
    offer(this.colours, Object.keys(palettes), this.colours.value || layers[0].colours)
    this.depth.max = `${frames.length - 1}`
    this.depthField.hidden = frames.length < 2
    this.place.placeholder = axes
      .map(({ name, low, high }) => `${name}=${numberText(low, 3)}:${numberText(high, 3)}`)
      .join(" ")
  }

  /** @returns {Layer} */
  get layer() {
    const { layers } = this.map.manifest
    return layers.find(({ name }) => name === this.variable.value) ?? layers[0]
  }

  get isLog() {
    return this.log.checked && !this.layer.entries
  }

  /** The ends of the scale, if they are typed and will do. */
  get typedRange() {
    const [low, high] = this.ends.map((input) => input.valueAsNumber)
    const willDo = low < high && (low > 0 || !this.isLog)
    return this.rangeMode.value === "typed" && willDo ? [low, high] : null
  }

  get isFitted() {
    return this.rangeMode.value === "fit"
  }

  /** @returns {Link} */
  get link() {
    return {
      variable: this.layer.name,
      colours: this.colours.value,
      scale: this.isLog ? "log" : "",
      range: this.isFitted ? "fit" : (this.typedRange?.join(":") ?? ""),
      extinctions: this.extinction.checked ? "" : "off",
      curves: this.curves.checked ? "on" : "",
    }
  }

  /**
   * Set the controls from an address. What it lacks or has wrong takes its usual value.
   * @param {Link} link
   */
  open(link) {
    const { manifest, source } = this.map
    const layer = manifest.layers.find(({ name }) => name === link.variable) ?? manifest.layers[0]
    const hasColours = Object.hasOwn(manifest.palettes, link.colours)
    const range = numbersIn(link.range, ":", 2)
    this.variable.value = layer.name
    this.colours.value = hasColours ? link.colours : layer.colours
    this.log.checked = link.scale === "log"
    this.extinction.checked = link.extinctions !== "off"
    this.curves.checked = link.curves === "on" && Boolean(source.curves)
    this.rangeMode.value = link.range === "fit" ? "fit" : "whole"
    if (range) {
      this.rangeMode.value = "typed"
      this.ends.forEach((input, i) => (input.value = `${range[i]}`))
    }
  }

  /**
   * Show the controls that apply to the layer, and the ends of its scale.
   * @param {number[]} range
   * @param {boolean} isLine Whether the layer is drawn as a scan's line or dots.
   */
  update(range, isLine) {
    const { layer } = this
    this.variable.title = layer.words
    this.coloursField.hidden = isLine || Boolean(layer.entries)
    for (const each of this.scaleFields) each.hidden = Boolean(layer.entries)
    this.extinctionLabel.hidden = !layer.marksExtinction
    // Ends that are being typed must stay as they are.
    if (this.rangeMode.value === "typed" || this.ends.some((end) => end.matches(":focus"))) return
    this.ends.forEach((input, i) => (input.value = roundedText(range[i], range)))
  }

  chooseLayer() {
    if (this.colours.value === this.map.layer.colours) this.colours.value = this.layer.colours
    if (this.rangeMode.value === "typed") this.rangeMode.value = "whole"
    this.map.restyle()
  }

  chooseScale() {
    if (this.rangeMode.value === "typed" && !this.typedRange) this.rangeMode.value = "whole"
    this.map.restyle()
  }

  useTypedRange() {
    this.rangeMode.value = "typed"
    const rule = this.isLog ? "above 0 and below To" : "below To"
    this.map.say(this.typedRange ? "" : `From must be ${rule}.`)
    this.map.restyle()
  }

  goToDepth() {
    this.map.goTo(this.map.manifest.frames[this.depth.valueAsNumber])
  }

  goToTyped() {
    const { map, place } = this
    const typed = typedPlace(place.value, map.axes, map.view)
    if ("wrongWord" in typed) {
      map.say(`${typed.wrongWord} is no place on this map. Write it like ${place.placeholder}`)
      return
    }
    map.say("")
    map.goTo(typed.view)
    if (typed.point) map.choose(typed.point)
  }
}
