// Elements and numbers. Text from a store only ever becomes text nodes.

export function h(tag, properties = {}, ...children) {
  const element = document.createElement(tag)
  for (const [name, value] of Object.entries(properties)) {
    if (name in element) element[name] = value
    else element.setAttribute(name, value)
  }
  element.append(...children.flat().filter((child) => child))
  return element
}

export const button = (words, onclick, more = {}) =>
  h("button", { type: "button", onclick, ...more }, words)

export function field(words, control) {
  control.setAttribute("aria-label", words)
  return h("label", { className: "field" }, h("span", {}, words), control)
}

export function checkbox(words, onchange) {
  const input = h("input", { type: "checkbox", onchange })
  return [input, h("label", { className: "check" }, input, words)]
}

export const option = ([value, words]) => h("option", { value }, words)

// Options are values, or pairs of a value and its words.
export function offer(select, options, value) {
  select.replaceChildren(
    ...options.map((each) => option(Array.isArray(each) ? each : [each, `${each}`])),
  )
  if ([...select.options].some((each) => each.value === `${value}`)) select.value = value
  return select
}

export const numberInput = (more = {}) => h("input", { type: "number", step: "any", ...more })

export function swatch(background, words) {
  const patch = h("i")
  patch.style.background = background
  return h("span", { className: "key" }, patch, words)
}

export const clamp = (x, low, high) => Math.min(Math.max(x, low), high)

export function numberText(x, digits = 7) {
  const rounded = Number(x.toPrecision(clamp(digits, 1, 17)))
  const isExtreme = rounded !== 0 && (Math.abs(rounded) < 1e-4 || Math.abs(rounded) >= 1e7)
  return isExtreme ? rounded.toExponential().replace("e+", "e") : `${rounded}`
}

// A canvas as sharp as its screen. `draw` is called with its context and size, once in a frame.
export class Surface {
  constructor(className, draw) {
    this.canvas = h("canvas", { className })
    this.draw = draw
    new ResizeObserver(() => this.paint()).observe(this.canvas)
  }

  refresh() {
    this.waiting ??= requestAnimationFrame(() => this.paint())
  }

  paint() {
    cancelAnimationFrame(this.waiting)
    this.waiting = null
    const { canvas } = this
    const [width, height, ratio] = [canvas.clientWidth, canvas.clientHeight, devicePixelRatio]
    if (!width || !height) return
    canvas.width = Math.round(width * ratio)
    canvas.height = Math.round(height * ratio)
    const context = canvas.getContext("2d")
    context.scale(ratio, ratio)
    this.draw(context, width, height)
  }
}
