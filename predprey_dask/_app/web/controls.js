// The controls beside a map, and the legend under it.

import { Axis, ruler } from "./axes.js"
import { checkbox, field, h, numberInput, numberText, offer, swatch } from "./dom.js"
import { numbersIn } from "./links.js"
import { FAILED, UNDEFINED } from "./tiles.js"

const HATCH = "repeating-linear-gradient(135deg, #f7f7f7 0 4px, #bbb 4px 5px)"
const RANGES = [
  ["whole", "the whole atlas's"],
  ["fit", "fit the view"],
  ["typed", "as typed"],
]

export class MapControls {
  constructor(map) {
    Object.assign(this, { map, seen: new Set() })
    const restyle = () => map.restyle()
    this.variable = h("select", { onchange: () => this.chooseLayer() })
    this.colours = h("select", { onchange: restyle })
    this.rangeMode = offer(h("select", { onchange: restyle }), RANGES)
    const typed = () => {
      this.rangeMode.value = "typed"
      map.restyle()
    }
    this.ends = [numberInput({ onchange: typed }), numberInput({ onchange: typed })]
    this.depth = h("input", {
      type: "range",
      min: 0,
      value: 0,
      oninput: () => map.goTo(map.manifest.frames[this.depth.value]),
    })
    this.place = h("input", { type: "text", onchange: () => this.goToTyped() })
    const [outlines, outlinesLabel] = checkbox("Outline the levels", restyle)
    const [curves, curvesLabel] = checkbox("Bifurcation curves", () => map.showCurves())
    Object.assign(this, { outlines, curves, curvesLabel })
    this.coloursField = field("Colours", this.colours)
    this.depthField = field("Dive depth", this.depth)
    const pair = h(
      "div",
      { className: "pair" },
      field("From", this.ends[0]),
      field("To", this.ends[1]),
    )
    this.rangeFields = [field("Range", this.rangeMode), pair]
    this.element = h(
      "div",
      { className: "controls" },
      field("Variable", this.variable),
      this.coloursField,
      this.rangeFields,
      field("Go to", this.place),
      this.depthField,
      outlinesLabel,
      curvesLabel,
    )
    this.legend = h("div", { className: "legend" })
  }

  fill({ layers, palettes, frames, axes }) {
    offer(
      this.variable,
      layers.map(({ name, words }) => [name, words]),
      this.variable.value,
    )
    offer(this.colours, Object.keys(palettes), this.colours.value || layers[0].colours)
    this.depth.max = frames.length - 1
    this.depthField.hidden = frames.length < 2
    this.place.placeholder = axes
      .map(({ name, low, high }) => `${name}=${numberText(low, 3)}:${numberText(high, 3)}`)
      .join(" ")
  }

  chooseLayer() {
    const before = this.map.layer
    const after = this.map.manifest.layers.find(({ name }) => name === this.variable.value)
    if (this.colours.value === before.colours) this.colours.value = after.colours
    if (this.rangeMode.value === "typed") this.rangeMode.value = "whole"
    this.map.restyle()
  }

  get typedRange() {
    const ends = this.ends.map((input) => input.valueAsNumber)
    return this.rangeMode.value === "typed" && ends[0] < ends[1] ? ends : null
  }

  // T1=0:4 gives a range, and T1=3 a centre. A whole point is also clicked.
  goToTyped() {
    const { map } = this
    const [view, point] = [[...map.view], []]
    for (const word of this.place.value
      .replace(/\s*([=:])\s*/g, "$1")
      .split(/[\s,;]+/)
      .filter(Boolean)) {
      const [name, text] = word.split("=")
      const i = map.axes.findIndex((axis) => axis.name === name)
      const shares =
        i < 0
          ? null
          : (numbersIn(text, ":", 2) ?? numbersIn(text, ":", 1))?.map((x) => map.axes[i].share(x))
      const [start, stop = start] = shares ?? []
      if (!(start <= stop && stop >= 0 && start <= 1))
        return map.say(`${word} is no place on this map. Write it like ${this.place.placeholder}`)
      const half = (view[i][1] - view[i][0]) / 2
      view[i] = start < stop ? shares : [start - half, start + half]
      if (start === stop) point[i] = start
    }
    map.say("")
    map.goTo(view)
    if (point.filter(Number.isFinite).length === view.length) map.choose(point)
  }

  // A mark is listed from when it is first seen. The legend is rebuilt only when it would differ.
  describe({ layer, palette, range, marks }, isScan, curves, drawn) {
    for (const code of drawn.flatMap(([, sketch]) => sketch.marks))
      this.seen.add(`${code} ${layer.name}`)
    const has = (code) => this.seen.has(`${code} ${layer.name}`)
    const look = JSON.stringify([layer, palette[128], range, curves?.length, this.seen.size])
    if (look === this.look) return
    this.look = look
    const hasBar = !isScan && !layer.entries
    this.coloursField.hidden = !hasBar
    for (const each of this.rangeFields) each.hidden = Boolean(layer.entries)
    if (this.rangeMode.value !== "typed")
      this.ends.forEach((input, i) => (input.value = numberText(range[i], 6)))
    const lines = new Map(
      (curves ?? []).map(({ words, colour, dashed }) => [
        words,
        dashed ? `repeating-linear-gradient(90deg, ${colour} 0 4px, #fff 4px 7px)` : colour,
      ]),
    )
    const keys = [
      ...(layer.entries ?? []).map(([words, colour]) => swatch(colour, words)),
      hasBar && layer.survival && swatch("white", layer.survival),
      has(UNDEFINED) && swatch(marks.undefined, layer.undefined),
      has(FAILED) && swatch(marks.failed, "failed"),
      swatch(HATCH, "not computed"),
      ...[...lines].map(([words, background]) =>
        Object.assign(swatch(background, words), { className: "key line" }),
      ),
    ]
    this.legend.replaceChildren(
      ...[hasBar && this.bar(layer, palette, range), ...keys].filter(Boolean),
    )
  }

  bar(layer, palette, [low, high]) {
    const strip = h("div", { className: "strip" })
    strip.style.background = `linear-gradient(90deg, ${palette.filter((_, i) => i % 15 === 0)})`
    for (const [place, words] of ruler(new Axis({ low, high }), [0, 1], 4).ticks) {
      strip.appendChild(h("span", {}, words)).style.left = `${100 * place}%`
    }
    return h("div", { className: "bar" }, h("span", {}, layer.words), strip)
  }
}
