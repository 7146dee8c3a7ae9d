// One point's populations over time, its phase portrait, and under chance its fan and its risk.

import { INK } from "./axes.js"
import { checkbox, h, swatch } from "./dom.js"
import { Plot, unpacked } from "./plots.js"

const BAD = "#c0392b"

// Runs one task at a time. Of those that come meanwhile, only the last is run.
export function latestOnly() {
  let [next, isRunning] = [null, false]
  return async (task) => {
    next = task
    if (isRunning) return
    isRunning = true
    while (next) {
      const running = next
      next = null
      await running(() => !next).catch(console.error)
    }
    isRunning = false
  }
}

export class Paths {
  constructor(ask, invitation) {
    Object.assign(this, { ask, plots: [], run: latestOnly() })
    this.caption = h("div", { className: "outcome", role: "status" }, invitation)
    const [log, logLabel] = checkbox("Log scale", () => this.draw())
    this.log = log
    this.keys = h("span", { className: "legend" })
    this.tools = h("div", { className: "tools", hidden: true }, logLabel, this.keys)
    this.series = h("div", { className: "series" })
    this.side = new Plot("side")
    this.element = h(
      "div",
      { className: "paths" },
      this.caption,
      this.tools,
      h("div", { className: "plots" }, this.series, this.side.element),
    )
  }

  show(choice, where = "") {
    this.element.ariaBusy = true
    this.run(async (isLatest) => {
      const slow = setTimeout(
        () =>
          (this.caption.textContent = `${where}Solving. A model's first run compiles it, which takes some seconds.`),
        300,
      )
      try {
        this.path = await this.ask("path", { choice }).finally(() => clearTimeout(slow))
        this.fan = null
        this.caption.textContent = where + this.path.caption
        this.draw()
        if (this.path.hasFan && isLatest()) {
          this.fan = await this.ask("fan", { choice })
          this.caption.append(` ${this.fan.caption}`)
        }
      } catch (error) {
        this.caption.textContent = where + error.message
        this.path = null
      }
      this.draw()
      this.element.ariaBusy = !isLatest()
    })
  }

  draw() {
    const { path, fan } = this
    this.tools.hidden = this.series.hidden = this.side.element.hidden = !path
    if (!path) return
    const t = unpacked(path.t)
    const x = { label: path.time, range: [0, t.at(-1) || 1] }
    const end = path.extinction === null ? [] : [{ x: path.extinction, colour: BAD }]
    if (this.plots.length !== path.panels.length) {
      this.plots = path.panels.map(() => new Plot())
      this.series.replaceChildren(...this.plots.map((plot) => plot.element))
    }
    path.panels.forEach(({ name, label, colour, lines, threshold, isClimate }, i) => {
      const bands = fan?.bands[name]?.map(unpacked) ?? []
      const drawn = lines.map((y) => ({
        x: t,
        y: unpacked(y),
        colour,
        width: lines.length > 1 ? 0.6 : 1.3,
      }))
      const log =
        this.log.checked && !isClimate && !drawn.some(({ y }) => y.some((value) => value < 0))
      this.plots[i].show({
        title: label,
        isBare: i < path.panels.length - 1,
        x,
        y: { log },
        lines: [
          ...bands
            .slice(0, 2)
            .map((y, k) => ({ x: unpacked(fan.t), y, top: bands[3 - k], colour })),
          ...drawn,
        ],
        rules: [
          ...end,
          ...(threshold === null ? [] : [{ y: threshold, colour: BAD, dashed: true }]),
        ],
      })
    })
    const hasThreshold = path.panels.some(({ threshold }) => threshold !== null)
    const keys = [
      hasThreshold &&
        swatch(`repeating-linear-gradient(90deg, ${BAD} 0 4px, #fff 4px 7px)`, "threshold"),
      end.length && swatch(BAD, "extinction"),
    ]
    this.keys.replaceChildren(
      ...keys.filter(Boolean).map((key) => Object.assign(key, { className: "key line" })),
    )
    this.drawSide(x)
  }

  // The risk if there is one, or else the phase portrait.
  drawSide(time) {
    const { path, fan } = this
    if (fan?.risk.length) {
      const [x, [y, low, top]] = [unpacked(fan.t), fan.risk.map(unpacked)]
      const lines = [
        { x, y: low, top, colour: BAD },
        { x, y, colour: BAD, width: 2 },
      ]
      return this.side.show({
        title: "Chance of extinction",
        x: time,
        y: { range: [-0.03, 1.03] },
        lines,
      })
    }
    this.side.element.hidden = !path.portrait.length
    if (!path.portrait.length) return
    const [x, y] = path.portrait.map(({ values }) => unpacked(values))
    const log = this.log.checked && ![x, y].some((values) => values.some((value) => value < 0))
    const lines = [
      { x, y, colour: INK, width: 1, dot: path.isDotted && 1.5 },
      { x: [x[0]], y: [y[0]], colour: "#0072b2", dot: 4 },
    ]
    this.side.show({
      title: path.portrait[1].label,
      x: { label: path.portrait[0].label, log },
      y: { log },
      lines,
    })
  }
}
