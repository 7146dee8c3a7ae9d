// The controls that set one number.

import { Axis } from "./axes.js"
import { field, h, numberInput, numberText, offer } from "./dom.js"

/**
 * @typedef {object} Amount
 * @property {string} label
 * @property {number | null} value What an empty box stands for.
 * @property {number[]} range The ends of the slider.
 * @property {boolean} [whole]
 * @property {boolean} [log]
 * @property {string | null} [drawn] The distribution of an uncertain parameter.
 */

const SLIDER_STEPS = 600
const LEAST_DIGITS = 4

/**
 * Returns the digits that tell neighbouring places of a slider apart.
 * @param {number[]} range
 */
export function sliderDigits([low, high]) {
  const ratio = Math.max(Math.abs(low), Math.abs(high)) / (high - low)
  return LEAST_DIGITS + (Number.isFinite(ratio) ? Math.max(Math.floor(Math.log10(ratio)), 0) : 0)
}

/**
 * Returns a slider and a box to type in. A typed value may lie beyond the slider's ends.
 * @param {Amount} amount
 * @param {(value: number | null) => void} onChange It gets null when the box is emptied.
 */
export function amountControl({ label, value, range, whole, log = false, drawn }, onChange) {
  let ends = range
  const axis = () => new Axis({ label, low: ends[0], high: ends[1], log })
  const ariaLabel = `Slider of ${label}`
  const slider = h("input", { type: "range", min: 0, max: SLIDER_STEPS, ariaLabel })
  const placeholder = drawn ? "drawn" : "unset"
  const box = numberInput({ ariaLabel: label, placeholder, title: drawn ?? "" })
  const usual = drawn ? null : value
  const set = (/** @type {number | null} */ x, newEnds = ends) => {
    ends = newEnds
    box.value = `${x ?? ""}`
    slider.value = `${x === null ? 0 : SLIDER_STEPS * axis().share(x)}`
  }
  slider.oninput = () => {
    const x = axis().value(slider.valueAsNumber / SLIDER_STEPS)
    box.value = whole ? `${Math.round(x)}` : numberText(x, sliderDigits(ends))
    onChange(box.valueAsNumber)
  }
  box.onchange = () => {
    const typed = box.value ? box.valueAsNumber : null
    set(typed ?? usual)
    onChange(typed)
  }
  set(usual)
  return { set, element: h("div", { className: "amount" }, h("span", {}, label), slider, box) }
}

/**
 * @param {{ label: string, value: number | null, choices: number[] }} parameter
 * @param {(value: number) => void} onChange
 */
export function choiceControl({ label, value, choices }, onChange) {
  const select = h("select", { onchange: () => onChange(Number(select.value)) })
  offer(select, choices, value)
  const set = (/** @type {number} */ x) => (select.value = `${x}`)
  return { set, element: field(label, select) }
}
