// The form that starts a new map, and tells its cost first. See new_map.py.

import {
  button,
  checkbox,
  field,
  h,
  messageOf,
  numberInput,
  numberText,
  offer,
  offerInGroups,
  option,
} from "./dom.js"
import { latestOnly } from "./paths.js"

/** @import { Ask } from "./types.js" */
/**
 * @typedef {{name: string, label: string, range: number[], log: boolean}} Parameter
 * @typedef {{choice: {values: Record<string, number>}}} HasChoice
 */

const USUAL_SAMPLES = 4

/** The choice of one axis: its parameter, its range and its scale. */
class AxisRow {
  /**
   * @param {string} words
   * @param {() => void} onchange
   */
  constructor(words, onchange) {
    /** @type {Parameter[]} */
    this.parameters = []
    const [log, logLabel] = checkbox("Logarithmic", onchange)
    this.log = log
    this.ends = [numberInput({ onchange }), numberInput({ onchange })]
    this.name = h("select")
    this.name.onchange = () => {
      this.suggestRange()
      onchange()
    }
    const ends = [field("From", this.ends[0]), field("To", this.ends[1])]
    this.element = h("div", { className: "axis-row" }, field(words, this.name), ends, logLabel)
  }

  /**
   * @param {Parameter[]} parameters
   * @param {string} chosen
   * @param {boolean} isOptional
   */
  fill(parameters, chosen, isOptional) {
    this.parameters = parameters
    const names = parameters.map(({ name, label }) => [name, label])
    offer(this.name, isOptional ? [["", "None: a scan"], ...names] : names, chosen)
    this.suggestRange()
  }

  suggestRange() {
    const parameter = this.parameters.find(({ name }) => name === this.name.value)
    this.ends.forEach((input, i) => {
      input.value = `${parameter?.range[i] ?? ""}`
      input.disabled = !parameter
    })
    this.log.checked = Boolean(parameter?.log)
  }

  get axis() {
    return {
      name: this.name.value,
      range: this.ends.map((input) => (input.value ? input.valueAsNumber : null)),
      scale: this.log.checked ? "log" : "linear",
    }
  }
}

export class NewMap {
  /**
   * @param {Ask} ask
   * @param {HasChoice} explorer
   * @param {number[]} samples The numbers of samples that may be chosen.
   * @param {(key: string) => void} onStarted
   */
  constructor(ask, explorer, samples, onStarted) {
    this.ask = ask
    this.explorer = explorer
    this.onStarted = onStarted
    this.run = latestOnly()
    const tellCost = () => this.tellCost()
    const ownModel = option(["", "The explorer's model and values"])
    this.source = h("select", { onchange: () => this.fill(null) }, ownModel)
    this.climate = h("select", { onchange: () => this.fill(this.climate.value) })
    this.output = h("select", { onchange: tellCost })
    this.samples = offer(h("select", { onchange: tellCost }), samples, USUAL_SAMPLES)
    this.rows = ["Horizontal axis", "Vertical axis"].map((words) => new AxisRow(words, tellCost))
    this.changed = h("p", { className: "changed" })
    this.message = h("p", { className: "form-message", role: "status" })
    this.element = h(
      "div",
      { className: "form" },
      field("Start from", this.source),
      this.changed,
      field("Climate", this.climate),
      this.rows.map((row) => row.element),
      field("Output", this.output),
      field("Samples per pixel", this.samples),
      this.message,
      button("Start", () => this.start(), { className: "primary" }),
    )
  }

  async open() {
    /** @type {{words: string, options: string[][]}[]} */
    const groups = await this.ask("sources")
    if (this.source.options.length === 1) {
      for (const { words, options } of groups) {
        this.source.append(h("optgroup", { label: words }, options.map(option)))
      }
    }
    this.fill(null)
  }

  get base() {
    return { source: this.source.value, choice: this.explorer.choice }
  }

  /** @param {string | null} climate */
  async fill(climate) {
    try {
      const form = await this.ask("form", { ...this.base, climate })
      offer(this.climate, form.climates, form.climate)
      offerInGroups(this.output, form.outputs, form.outputs[0].name)
      this.rows.forEach((row, i) => row.fill(form.parameters, form.axes[i] ?? "", i > 0))
      this.changed.textContent = this.source.value ? "" : this.changesText(form.parameters)
      this.tellCost()
    } catch (error) {
      this.message.textContent = messageOf(error)
    }
  }

  /**
   * Return a sentence on the values that were changed in the explorer, or "" if none was.
   * @param {Parameter[]} parameters
   */
  changesText(parameters) {
    const { values } = this.explorer.choice
    const changes = parameters
      .filter(({ name }) => Object.hasOwn(values, name))
      .map(({ name, label }) => `${label} = ${numberText(values[name])}`)
    return changes.length ? `From the explorer, unless they are axes: ${changes.join("; ")}.` : ""
  }

  get request() {
    return {
      ...this.base,
      climate: this.climate.value,
      output: this.output.value,
      samples: Number(this.samples.value),
      axes: this.rows.map((row) => row.axis).filter(({ name }) => name),
    }
  }

  tellCost() {
    this.message.textContent = "Timing a trial…"
    this.run(async (/** @type {() => boolean} */ isLatest) => {
      const words = await this.ask("cost", this.request).catch(messageOf)
      if (isLatest()) this.message.textContent = words
    })
  }

  async start() {
    try {
      this.onStarted(await this.ask("start", this.request))
    } catch (error) {
      this.message.textContent = `Cannot start. ${messageOf(error)}`
    }
  }
}
