// The Phase tab, which shows the explorer's run in the plane of two species. See phase_tool.py.

import { amountControl } from "./amounts.js"
import { field, h, messageOf, numberText, offer } from "./dom.js"
import { latestOnly } from "./paths.js"
import { Plot, key, unpacked } from "./plots.js"

/**
 * @typedef {object} PhasePlane
 * @property {string} caption
 * @property {string[]} notes
 * @property {string[]} equilibria
 * @property {boolean} canCycle
 * @property {number | null} phase
 * @property {number} time
 * @property {number[]} window
 * @property {string[][]} species
 * @property {{ name: string, label: string, range: number[] }[]} axes
 * @property {(import("./plots.js").Style & { words: string, x: string, y: string })[]} lines
 */

const HINT = "The model explorer sets the climate, the parameters and the time window."

export class PhaseTool {
  run = latestOnly()
  plot = new Plot()
  /** @type {string[]} */
  shownAxes = []

  /**
   * @param {import("./types.js").Ask} ask
   * @param {import("./explorer.js").Explorer} explorer
   */
  constructor(ask, explorer) {
    this.ask = ask
    this.explorer = explorer
    const blank = { value: null, range: [0, 1] }
    this.phase = amountControl({ label: "Phase at the start", ...blank }, (phase) => {
      explorer.setValue("phase", phase)
      this.open()
    })
    this.time = amountControl({ label: "Time along the run", ...blank }, (time) =>
      this.change({ time }),
    )
    this.menus = [0, 1].map((axis) => h("select", { onchange: () => this.choose(axis) }))
    const [across, up] = [
      field("On the x axis", this.menus[0]),
      field("On the y axis", this.menus[1]),
    ]
    this.axes = h("div", { className: "pair", hidden: true }, across, up)
    this.caption = h("div", { className: "phase-outcome", role: "status" })
    this.notes = h("div", { className: "phase-notes" })
    this.keys = h("div", { className: "legend" })
    const parts = [this.phase.element, this.time.element, this.axes, this.caption, this.notes]
    this.element = h(
      "div",
      { className: "explorer-tab phase-tab" },
      h("div", { className: "controls" }, ...parts, h("p", { className: "phase-hint" }, HINT)),
      h("div", { className: "column" }, this.plot.element, this.keys),
    )
    explorer.tabs.push(this)
  }

  /** @param {{ time?: number | null, axes?: string[] }} changes */
  change(changes) {
    Object.assign(this.explorer.phaseView, changes)
    this.explorer.changed()
    this.open()
  }

  /** @param {number} axis The one whose menu has changed. */
  choose(axis) {
    const axes = this.menus.map((menu) => menu.value)
    if (axes[0] === axes[1]) axes[1 - axis] = this.shownAxes[axis] // The two change places.
    this.change({ axes })
  }

  open() {
    this.caption.textContent ||= "Solving…"
    this.element.ariaBusy = "true"
    this.run(async (isLatest) => {
      await this.explorer.ready
      const { choice, phaseView, view } = this.explorer
      try {
        const plane = await this.ask("phase", { choice, times: view.window, ...phaseView })
        this.draw(plane)
        if (isLatest()) this.setControls(plane) // or a slider would jump back while it is dragged
      } catch (error) {
        this.caption.textContent = messageOf(error)
        this.plot.element.hidden = this.notes.hidden = this.keys.hidden = true
      }
      this.element.ariaBusy = `${!isLatest()}`
    })
  }

  /** @param {PhasePlane} plane */
  setControls({ canCycle, phase, time, window, species, axes }) {
    this.phase.element.hidden = !canCycle
    this.phase.set(phase)
    const chosen = this.explorer.phaseView.time
    const isInside = chosen !== null && window[0] <= chosen && chosen <= window[1]
    this.time.set(isInside ? chosen : Number(numberText(time)), window)
    this.axes.hidden = species.length <= 2
    this.shownAxes = axes.map(({ name }) => name)
    this.menus.forEach((menu, i) => offer(menu, species, axes[i].name))
  }

  /** @param {PhasePlane} plane */
  draw({ caption, notes, equilibria, axes, lines }) {
    this.caption.textContent = caption
    const items = equilibria.map((words) => h("li", {}, words))
    this.notes.replaceChildren(h("p", {}, notes.join(" ")), h("ul", {}, ...items))
    this.keys.replaceChildren(...lines.map((line) => key(line, line.words)))
    this.plot.show({
      x: axes[0],
      y: axes[1],
      lines: lines.map((line) => ({ ...line, x: unpacked(line.x), y: unpacked(line.y) })),
    })
    this.plot.element.hidden = this.notes.hidden = this.keys.hidden = false
  }
}
