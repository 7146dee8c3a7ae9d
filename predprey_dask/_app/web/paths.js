// One point's run over time, which can be zoomed and is then sampled again.

import { button, checkbox, clamp, h, messageOf } from "./dom.js"
import { sideAndKeys, timePlots } from "./path_plots.js"
import { Plot, key } from "./plots.js"
import { listenToTimeGestures } from "./time_gestures.js"
import { narrowed, panned, spanOf, zoomed } from "./time_window.js"

/** @typedef {import("./types.js").Ask} Ask */
/** @typedef {import("./explorer_link.js").Choice} Choice */
/** @typedef {import("./path_plots.js").Sampled} Sampled */
/** @typedef {import("./time_window.js").Span} Span */
/** @typedef {import("./time_window.js").TimeWindow} TimeWindow */
/** @typedef {(isLatest: () => boolean) => Promise<void>} Task */
/**
 * @typedef {object} Solved
 * @property {Choice} choice
 * @property {Sampled} whole
 * @property {Sampled & { span: Span }} [finer]
 * @property {string} [fanFailure] Why there are no bands.
 */

const SLOW_MS = 300 // before the caption says that a run is being solved
const SETTLED_MS = 120 // without a move, before a window is sampled again
const SOLVING = "Solving. A model's first run compiles it, which takes some seconds."
const HOW_TO_ZOOM =
  "Trajectories. To zoom in time, scroll, pinch or press + or -. To move, drag or use the " +
  "arrow keys. Press 0 for the whole run."

/** Runs one task at a time. Of those that come meanwhile, only the last is run. */
export function latestOnly() {
  /** @type {Task | null} */
  let next = null
  let isRunning = false
  return async (/** @type {Task} */ task) => {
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
  /** @type {Choice | null} */
  choice = null
  where = ""
  /** @type {Solved | null} */
  solved = null
  /** @type {Plot[]} */
  plots = []
  run = latestOnly()
  timer = 0

  /**
   * @param {Ask} ask
   * @param {string} invitation What the caption says before there is a run.
   * @param {import("./time_window.js").TimeView} view
   */
  constructor(ask, invitation, view) {
    this.ask = ask
    this.view = view
    this.caption = h("div", { className: "outcome", role: "status" }, invitation)
    const [log, logLabel] = checkbox("Log scale", () => view.change({ isLog: !view.isLog }))
    this.log = log
    this.wholeRun = button("Whole run", () => this.zoom(Infinity))
    const zooms = h(
      "span",
      { className: "time-zooms" },
      button("+", () => this.zoom(0.5), { ariaLabel: "Shorter time window", title: HOW_TO_ZOOM }),
      button("−", () => this.zoom(2), { ariaLabel: "Longer time window", title: HOW_TO_ZOOM }),
      this.wholeRun,
    )
    this.tools = h("div", { className: "tools", hidden: true }, zooms, logLabel)
    this.keys = h("div", { className: "legend" })
    this.selection = h("div", { className: "time-selection", hidden: true })
    this.series = h("div", { className: "series", tabIndex: 0, role: "group", hidden: true })
    this.series.ariaLabel = HOW_TO_ZOOM
    this.side = new Plot("side")
    const plots = h("div", { className: "plots" }, this.series, this.side.element)
    this.element = h("div", { className: "paths" }, this.caption, this.tools, plots, this.keys)
    listenToTimeGestures(this.series, this)
    view.listeners.push(() => this.follow())
    // The view may have changed while another tab was in front.
    new ResizeObserver(() => this.follow()).observe(this.element)
  }

  /** @param {number} clientX */
  placeOf(clientX) {
    return this.plots[0].placeOf(clientX)
  }

  /** @param {number} fraction */
  pan(fraction) {
    this.move((window, run) => panned(window, run, fraction))
  }

  /** @param {number[]} places */
  narrow(places) {
    this.move((window, run) => narrowed(window, run, places))
  }

  /** @param {(window: TimeWindow, run: import("./time_window.js").Run) => TimeWindow} change */
  move(change) {
    if (this.solved) this.view.change({ window: change(this.view.window, this.solved.whole.path) })
  }

  /** @param {number} factor */
  zoom(factor, place = 0.5) {
    this.move((window, run) => zoomed(window, run, factor, clamp(place, 0, 1)))
  }

  /** @param {number[] | null} corners Of the box that is being dragged. */
  select(corners) {
    this.selection.hidden = !corners
    if (!corners) return
    const { x, width } = this.plots[0].frame
    const [from, to] = corners.map((place) => x + place * width)
    this.selection.style.left = `${Math.min(from, to)}px`
    this.selection.style.width = `${Math.abs(to - from)}px`
  }

  /** Draws the view at once from the samples at hand, and asks for finer ones when it rests. */
  follow() {
    if (!this.solved || !this.element.offsetWidth) return
    this.draw()
    clearTimeout(this.timer)
    this.timer = setTimeout(() => this.update(), SETTLED_MS)
  }

  /** @param {Choice} choice */
  show(choice, where = "") {
    // A run may take seconds, so one that is at hand or under way is not solved again.
    if (JSON.stringify(choice) !== JSON.stringify(this.choice)) this.choice = choice
    this.where = where
    this.element.ariaBusy = "true"
    this.update()
  }

  update() {
    this.run(async (isLatest) => {
      const { choice, where } = this
      if (!choice) return
      try {
        const solved = this.solved?.choice === choice ? this.solved : await this.solve(choice)
        await this.sampleWindow(solved)
        this.adopt(solved, where)
        if (solved.whole.path.hasFan) await this.addFans(solved, isLatest)
        this.adopt(solved, where)
      } catch (error) {
        this.caption.textContent = where + messageOf(error)
        this.solved = null
        this.draw()
      }
      if (isLatest()) this.element.ariaBusy = "false"
    })
  }

  /**
   * @param {Choice} choice
   * @returns {Promise<Solved>}
   */
  async solve(choice) {
    const slow = setTimeout(() => (this.caption.textContent = this.where + SOLVING), SLOW_MS)
    const path = await this.ask("path", { choice }).finally(() => clearTimeout(slow))
    return { choice, whole: { path } }
  }

  /**
   * Returns the span in view, or null if that is the whole run.
   * @param {Solved} solved
   */
  zoomedSpan({ whole: { path } }) {
    const span = spanOf(this.view.window, path.tMax)
    return span[0] > 0 || span[1] < path.tMax ? span : null
  }

  /** @param {Solved} solved */
  async sampleWindow(solved) {
    const span = this.zoomedSpan(solved)
    if (!span || `${span}` === `${solved.finer?.span}`) return
    solved.finer = { span, path: await this.ask("path", { choice: solved.choice, times: span }) }
  }

  /**
   * @param {Solved} solved
   * @param {() => boolean} isLatest
   */
  async addFans(solved, isLatest) {
    const { choice, whole, finer } = solved
    if (solved.fanFailure) return
    const names = whole.path.panels.map(({ name }) => name)
    try {
      if (!whole.fan && isLatest()) whole.fan = await this.ask("fan", { choice, names })
      if (whole.fan && finer && !finer.fan && isLatest())
        finer.fan = await this.ask("fan", {
          choice,
          names,
          times: finer.span,
          runs: whole.fan.runs,
        })
    } catch (error) {
      solved.fanFailure = `The spread of other runs is not drawn. ${messageOf(error)}`
    }
  }

  /**
   * @param {Solved} solved
   * @param {string} where
   */
  adopt(solved, where) {
    const { path, fan } = solved.whole
    const caption = `${where}${path.caption} ${fan?.caption ?? solved.fanFailure ?? ""}`.trim()
    // A screen reader would read the caption again, even if it were the same.
    if (this.caption.textContent !== caption) this.caption.textContent = caption
    this.solved = solved
    this.draw()
  }

  draw() {
    const { solved, view } = this
    for (const part of [this.tools, this.series, this.side.element, this.keys])
      part.hidden = !solved
    if (!solved) return
    const isZoomed = Boolean(this.zoomedSpan(solved))
    const shown = {
      whole: solved.whole,
      finer: isZoomed ? solved.finer : undefined,
      span: spanOf(view.window, solved.whole.path.tMax),
      isLog: view.isLog,
    }
    Object.assign(this.log, { checked: view.isLog })
    this.wholeRun.disabled = !view.window
    const contents = timePlots(shown)
    if (this.plots.length !== contents.length) {
      this.plots = contents.map(() => new Plot())
      this.series.replaceChildren(this.selection, ...this.plots.map((plot) => plot.element))
    }
    contents.forEach((content, i) => this.plots[i].show(content))
    const { side, keys } = sideAndKeys(shown)
    this.side.element.hidden = !side
    if (side) this.side.show(side)
    this.keys.replaceChildren(...keys.map(([style, words]) => key(style, words)))
    // A test reads from this which span has been sampled and drawn.
    this.series.dataset.sampled = `${shown.finer?.span ?? shown.span}`
  }
}
