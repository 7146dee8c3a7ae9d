// The form that starts a new map, and tells its cost first.

import { button, checkbox, field, h, numberInput, numberText, offer, option } from "./dom.js"
import { latestOnly } from "./paths.js"

export class NewMap {
  constructor(ask, explorer, samples, onStarted) {
    Object.assign(this, { ask, explorer, onStarted, run: latestOnly() })
    this.source = h(
      "select",
      { onchange: () => this.fill(null) },
      option(["", "The explorer's model and values"]),
    )
    this.climate = h("select", { onchange: () => this.fill(this.climate.value) })
    this.output = h("select", { onchange: () => this.tellCost() })
    this.samples = offer(h("select", { onchange: () => this.tellCost() }), samples, 4)
    this.rows = ["Horizontal axis", "Vertical axis"].map((words) => this.axisRow(words))
    this.changed = h("p", { className: "changed" })
    this.message = h("p", { className: "form-message", role: "status" })
    const start = button("Start", () => this.start(), { className: "primary" })
    this.element = h(
      "div",
      { className: "form" },
      field("Start from", this.source),
      this.changed,
      field("Climate", this.climate),
      this.rows.map((row) => row.element),
      field("Output", this.output),
      field("Samples in each pixel", this.samples),
      this.message,
      start,
    )
  }

  axisRow(words) {
    const onchange = () => this.tellCost()
    const [log, logLabel] = checkbox("log scale", onchange)
    const row = { log, ends: [numberInput({ onchange }), numberInput({ onchange })] }
    row.name = h("select", { onchange: () => this.suggest(row) ?? this.tellCost() })
    row.element = h(
      "div",
      { className: "axis-row" },
      field(words, row.name),
      field("From", row.ends[0]),
      field("To", row.ends[1]),
      logLabel,
    )
    return row
  }

  suggest(row) {
    const parameter = this.form.parameters.find(({ name }) => name === row.name.value)
    row.ends.forEach((input, i) =>
      Object.assign(input, { value: parameter?.range[i] ?? "", disabled: !parameter }),
    )
    row.log.checked = Boolean(parameter?.log)
  }

  async open() {
    this.groups ??= await this.ask("sources")
    if (this.source.options.length === 1)
      this.source.append(
        ...this.groups.map(({ words, options }) =>
          h("optgroup", { label: words }, options.map(option)),
        ),
      )
    this.fill(null)
  }

  get base() {
    return { source: this.source.value, choice: this.explorer.choice }
  }

  async fill(climate) {
    try {
      const form = (this.form = await this.ask("form", { ...this.base, climate }))
      const names = form.parameters.map(({ name, label }) => [name, label])
      offer(this.climate, form.climates, form.climate)
      offer(this.output, form.outputs, form.outputs[0])
      this.rows.forEach((row, i) => {
        offer(row.name, i ? [["", "None: a scan"], ...names] : names, form.axes[i] ?? "")
        this.suggest(row)
      })
      const values = Object.entries(this.source.value ? {} : this.explorer.choice.values)
      this.changed.textContent = values.length
        ? `With ${values.map(([name, x]) => `${name} = ${numberText(x)}`).join(", ")}, unless they are axes.`
        : ""
      this.tellCost()
    } catch (error) {
      this.message.textContent = error.message
    }
  }

  get request() {
    const axes = this.rows
      .filter(({ name }) => name.value)
      .map(({ name, ends, log }) => ({
        name: name.value,
        range: ends.map((input) => (input.value ? input.valueAsNumber : null)),
        scale: log.checked ? "log" : "linear",
      }))
    return {
      ...this.base,
      climate: this.climate.value,
      output: this.output.value,
      samples: Number(this.samples.value),
      axes,
    }
  }

  tellCost() {
    this.message.textContent = "Timing a trial…"
    this.run(async (isLatest) => {
      const words = await this.ask("cost", this.request).catch((error) => error.message)
      if (isLatest()) this.message.textContent = words
    })
  }

  async start() {
    try {
      this.onStarted(await this.ask("start", this.request))
    } catch (error) {
      this.message.textContent = `Cannot start. ${error.message}`
    }
  }
}
