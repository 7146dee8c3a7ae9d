// A control for each parameter, and the phase tool, which uses the same values.

import { Axis } from "./axes.js"
import { button, field, h, numberInput, numberText, offer, swatch } from "./dom.js"
import { Paths, latestOnly } from "./paths.js"
import { Plot, unpacked } from "./plots.js"

const SLIDER_STEPS = 600

// A slider and a box to type in. A typed value may lie beyond the slider's ends.
function amountControl({ label, value, range, whole, log, drawn }, onChange) {
  const axis = new Axis({ low: range[0], high: range[1], log })
  const slider = h("input", {
    type: "range",
    min: 0,
    max: SLIDER_STEPS,
    ariaLabel: `Slider of ${label}`,
  })
  const box = numberInput({
    ariaLabel: label,
    placeholder: drawn ? "drawn" : "unset",
    title: drawn ?? "",
  })
  const set = (x) => {
    box.value = x ?? ""
    slider.value = x === null ? 0 : SLIDER_STEPS * axis.share(x)
  }
  slider.oninput = () => {
    const x = axis.value(slider.value / SLIDER_STEPS)
    box.value = whole ? Math.round(x) : numberText(x, 4)
    onChange(box.valueAsNumber)
  }
  box.onchange = () => {
    set(box.value ? box.valueAsNumber : drawn ? null : value)
    onChange(box.value ? box.valueAsNumber : null)
  }
  set(drawn ? null : value)
  return {
    set,
    axis,
    element: h("div", { className: "amount" }, h("span", {}, label), slider, box),
  }
}

function choiceControl({ label, value, choices }, onChange) {
  const select = offer(
    h("select", { onchange: () => onChange(Number(select.value)) }),
    choices,
    value,
  )
  return { set: (x) => (select.value = x), element: field(label, select) }
}

export class Explorer {
  constructor(ask) {
    Object.assign(this, { ask, choice: { climate: null, values: {} }, paths: new Paths(ask, "") })
    this.climate = h("select", { onchange: () => this.rebuild(this.climate.value) })
    this.list = h("div", { className: "amounts" })
    this.equations = h("div", { className: "equations" })
    const reset = button("Reset", () => this.take({ climate: null, values: {} }).open())
    const controls = h(
      "div",
      { className: "controls" },
      h("div", { className: "pair" }, field("Climate", this.climate), reset),
      this.list,
    )
    this.element = h(
      "div",
      { className: "explorer-tab" },
      controls,
      h("div", { className: "column" }, this.paths.element, this.equations),
    )
  }

  take(choice) {
    this.choice = structuredClone(choice)
    return this
  }

  open() {
    return this.rebuild(this.choice.climate)
  }

  async rebuild(climate) {
    try {
      const found = await this.ask("controls", { climate })
      const { choice } = this
      const kept = found.parameters.filter(({ name }) => Object.hasOwn(choice.values, name))
      Object.assign(choice, {
        climate,
        values: Object.fromEntries(kept.map(({ name }) => [name, choice.values[name]])),
      })
      offer(this.climate, found.climates, found.climate)
      this.equations.innerHTML = found.equations // escaped by Python
      this.list.replaceChildren(...found.parameters.map((each) => this.control(each)))
      this.solve()
    } catch (error) {
      this.paths.caption.textContent = error.message
    }
  }

  control(parameter) {
    const { name, choices } = parameter
    const control = (choices.length ? choiceControl : amountControl)(parameter, (value) => {
      if (value === null) delete this.choice.values[name]
      else this.choice.values[name] = value
      this.solve()
    })
    if (Object.hasOwn(this.choice.values, name)) control.set(this.choice.values[name])
    return control.element
  }

  solve() {
    this.paths.show(structuredClone(this.choice))
  }
}

export class PhaseTool {
  constructor(ask, explorer) {
    Object.assign(this, {
      ask,
      explorer,
      run: latestOnly(),
      plot: new Plot(),
      values: { phase: 0.39, time: 3 },
    })
    const control = (name, label, high) =>
      amountControl({ label, value: this.values[name], range: [0, high] }, (value) => {
        this.values[name] = value
        this.open()
      })
    this.time = control("time", "Time along the path", 45)
    this.caption = h("div", { className: "phase-outcome", role: "status" })
    this.keys = h("div", { className: "legend" })
    const hint = h("p", {}, "The model explorer sets the climate and the parameters.")
    const controls = h(
      "div",
      { className: "controls" },
      control("phase", "Phase", 1).element,
      this.time.element,
      this.caption,
      this.keys,
      hint,
    )
    this.element = h("div", { className: "explorer-tab" }, controls, this.plot.element)
  }

  open() {
    this.caption.textContent ||= "Solving…"
    this.run(async () => {
      try {
        const { caption, end, axes, lines } = await this.ask("phase", {
          choice: this.explorer.choice,
          ...this.values,
        })
        this.caption.textContent = caption
        this.time.axis.high = end
        this.time.set(this.values.time)
        this.keys.replaceChildren(...lines.map(({ colour, words }) => swatch(colour, words)))
        this.plot.show({
          x: axes[0],
          y: axes[1],
          lines: lines.map((line) => ({ ...line, x: unpacked(line.x), y: unpacked(line.y) })),
        })
        this.plot.element.hidden = false
      } catch (error) {
        this.caption.textContent = error.message
        this.plot.element.hidden = true
      }
    })
  }
}
