// The model explorer: a control for each parameter, the run that they give, and ways to save it.

import { amountControl, choiceControl } from "./amounts.js"
import { button, field, h, messageOf, offer } from "./dom.js"
import { linkOf, quoted, stateOf } from "./explorer_link.js"
import { Paths } from "./paths.js"
import { decoded } from "./tiles.js"
import { TimeView } from "./time_window.js"

/** @typedef {import("./explorer_link.js").Choice} Choice */
/** @typedef {import("./amounts.js").Amount & { name: string, choices: number[] }} Parameter */
/**
 * @typedef {object} Controls See explorer.py.
 * @property {string} climate
 * @property {string[]} climates
 * @property {string} equations
 * @property {Parameter[]} parameters
 */

const FIGURE_FORMATS = ["png", "pdf", "svg"].map((kind) => [kind, kind.toUpperCase()])
const DOWNLOAD_MS = 60_000 // for a browser to fetch a file, after which its memory is freed

export class Explorer {
  /** @type {Choice} */
  choice = { climate: null, values: {} }
  isChosen = false // whether the address must hold the choice
  view = new TimeView()
  /** @type {{ time: number | null, axes: string[] | null }} */
  phaseView = { time: null, axes: null }
  /** It is settled once a choice from an address has been checked against the model. */
  ready = Promise.resolve()
  /** It is called when `link` has changed. */
  onChange = () => {}
  /** @type {{ element: HTMLElement, open: () => unknown }[]} The tabs that show the choice. */
  tabs = [this]

  /** @param {import("./types.js").Ask} ask */
  constructor(ask) {
    this.ask = ask
    this.paths = new Paths(ask, "", this.view)
    this.view.listeners.push(() => this.changed())
    this.notice = h("div", { className: "banner", role: "alert", hidden: true })
    this.climate = h("select", { onchange: () => this.changeClimate() })
    this.list = h("div", { className: "amounts" })
    this.equations = h("div", { className: "equations" })
    const reset = button("Reset", () => this.reset())
    const climate = h("div", { className: "pair" }, field("Climate", this.climate), reset)
    this.format = offer(h("select", { ariaLabel: "Format of the figure" }), FIGURE_FORMATS, "png")
    this.saving = h("span", { className: "saving", role: "status" })
    const saves = h(
      "span",
      { className: "saves" },
      button("Save spec", () => this.save("toml")),
      button("Save table", () => this.save("csv")),
      button("Save figure", () => this.save(this.format.value)),
      this.format,
    )
    this.paths.tools.append(saves, this.saving)
    this.element = h(
      "div",
      { className: "explorer-tab" },
      h("div", { className: "controls" }, climate, this.list),
      h("div", { className: "column" }, this.paths.element, this.equations),
    )
  }

  /** The entries of an address that give this state again. */
  get link() {
    const { window, isLog } = this.view
    return linkOf({ choice: this.isChosen ? this.choice : null, window, isLog, ...this.phaseView })
  }

  /**
   * Takes the state of an address, and tells of all that is wrong with it.
   * @param {import("./explorer_link.js").Link} link
   * @param {string[]} otherProblems Sentences on its other entries.
   */
  adopt(link, otherProblems = []) {
    const { state, problems } = stateOf(link)
    this.choice = state.choice ?? { climate: null, values: {} }
    this.isChosen = Boolean(state.choice)
    this.phaseView = { time: state.time, axes: state.axes }
    this.view.change({ window: state.window, isLog: state.isLog })
    this.tell([...otherProblems, ...problems])
    if (!state.choice && !state.window) return
    this.ready = this.check(this.choice).then(
      (more) => this.tell([...otherProblems, ...problems, ...more]),
      (error) => this.tell([messageOf(error)]),
    )
  }

  /**
   * Takes out of a choice what the model lacks, and returns a sentence on each such thing.
   * @param {Choice} choice
   */
  async check(choice) {
    const problems = []
    /** @type {Controls} */
    let found = await this.ask("controls", { climate: null })
    if (choice.climate !== null && !found.climates.includes(choice.climate)) {
      problems.push(`There is no climate ${quoted(choice.climate)} here.`)
      choice.climate = null
    }
    if (choice.climate) found = await this.ask("controls", { climate: choice.climate })
    for (const name of dropUnknown(choice, found))
      problems.push(`There is no parameter ${quoted(name)} here.`)
    const tMax = choice.values.t_max ?? found.parameters.find(({ name }) => name === "t_max")?.value
    if (this.view.window && this.view.window[0] >= tMax)
      problems.push("The time window lies after the end of the run.")
    return problems
  }

  /** @param {string[]} problems */
  tell(problems) {
    this.notice.hidden = !problems.length
    this.notice.textContent = `Part of this address was left out. ${problems.join(" ")}`
  }

  changed() {
    this.notice.hidden = true
    this.onChange()
  }

  /** @param {Choice} choice */
  take(choice) {
    this.choice = structuredClone(choice)
    this.isChosen = true
  }

  /**
   * Takes the point that the map follows. One that comes from an address yields to that address'
   * own values, and adds no step to the browser's history.
   * @param {Choice} choice
   * @param {boolean} isFromAddress
   */
  takePoint(choice, isFromAddress) {
    if (isFromAddress && this.isChosen) return
    this.take(choice)
    if (!isFromAddress) this.changed()
    for (const tab of this.tabs) if (!tab.element.hidden) tab.open()
  }

  reset() {
    this.take({ climate: null, values: {} })
    this.phaseView = { time: null, axes: null }
    this.view.change({ window: null })
    this.open()
  }

  async changeClimate() {
    this.take({ ...this.choice, climate: this.climate.value })
    await this.open()
    this.changed()
  }

  /**
   * @param {string} name
   * @param {number | null} value With null, the parameter is as the spec has it.
   */
  setValue(name, value) {
    if (value === null) delete this.choice.values[name]
    else this.choice.values[name] = value
    this.isChosen = true
    this.changed()
  }

  async open() {
    await this.ready
    const { choice } = this
    try {
      /** @type {Controls} */
      const found = await this.ask("controls", { climate: choice.climate })
      if (choice !== this.choice) return // Another has been taken meanwhile.
      dropUnknown(choice, found)
      offer(this.climate, found.climates, found.climate)
      this.equations.innerHTML = found.equations // escaped by Python
      this.list.replaceChildren(...found.parameters.map((each) => this.control(each)))
      this.solve()
    } catch (error) {
      this.paths.caption.textContent = messageOf(error)
    }
  }

  /** @param {Parameter} parameter */
  control(parameter) {
    const { name, choices } = parameter
    const onChange = (/** @type {number | null} */ value) => {
      this.setValue(name, value)
      this.solve()
    }
    const control = (choices.length ? choiceControl : amountControl)(parameter, onChange)
    if (Object.hasOwn(this.choice.values, name)) control.set(this.choice.values[name])
    return control.element
  }

  solve() {
    this.paths.show(structuredClone(this.choice))
  }

  /** @param {string} kind The suffix of the file. */
  async save(kind) {
    const { choice, view } = this
    this.saving.textContent = "Preparing the file…"
    try {
      const file = await this.ask("download", { choice, kind, times: view.window, log: view.isLog })
      const href = URL.createObjectURL(new Blob([decoded(file.content)], { type: file.type }))
      h("a", { download: file.name, href }).click()
      setTimeout(() => URL.revokeObjectURL(href), DOWNLOAD_MS)
      this.saving.textContent = ""
    } catch (error) {
      this.saving.textContent = messageOf(error)
    }
  }
}

/**
 * Takes out of a choice the values that have no control, and returns their names.
 * @param {Choice} choice
 * @param {Controls} controls
 */
function dropUnknown(choice, { parameters }) {
  const known = new Set(parameters.map(({ name }) => name))
  const unknown = Object.keys(choice.values).filter((name) => !known.has(name))
  for (const name of unknown) delete choice.values[name]
  return unknown
}
