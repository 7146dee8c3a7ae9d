// Elements and numbers. Text from a store only ever becomes text nodes.

/** @typedef {Node | string | false | 0 | null | undefined} Child */

/**
 * Return a new element. Children that are false or empty are left out.
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Record<string, unknown>} properties
 * @param {...(Child | Child[])} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export function h(tag, properties = {}, ...children) {
  const element = document.createElement(tag)
  for (const [name, value] of Object.entries(properties)) {
    if (name in element) Reflect.set(element, name, value)
    else element.setAttribute(name, `${value}`)
  }
  for (const child of children.flat()) {
    if (child) element.append(child)
  }
  return element
}

/**
 * @param {string} words
 * @param {(event: MouseEvent) => unknown} onclick
 * @param {Record<string, unknown>} more
 */
export function button(words, onclick, more = {}) {
  return h("button", { type: "button", onclick, ...more }, words)
}

/**
 * Return a control with a label above it.
 * @param {string} words
 * @param {HTMLElement} control
 */
export function field(words, control) {
  control.setAttribute("aria-label", words)
  return h("label", { className: "field" }, h("span", {}, words), control)
}

/**
 * Return a checkbox, and the label that holds it.
 * @param {string} words
 * @param {(event: Event) => unknown} onchange
 * @returns {[HTMLInputElement, HTMLLabelElement]}
 */
export function checkbox(words, onchange) {
  const input = h("input", { type: "checkbox", onchange })
  return [input, h("label", { className: "check" }, input, words)]
}

/** @param {(string | number)[]} valueAndWords */
export function option([value, words]) {
  return h("option", { value }, `${words}`)
}

/**
 * Choose a value in a list, if the list has it.
 * @param {HTMLSelectElement} select
 * @param {unknown} value
 */
function chooseIfOffered(select, value) {
  if ([...select.options].some((each) => each.value === `${value}`)) select.value = `${value}`
}

/**
 * Fill a list, and return it. An option is a value, or a pair of a value and its words.
 * @param {HTMLSelectElement} select
 * @param {(string | number | (string | number)[])[]} options
 * @param {unknown} [chosen]
 */
export function offer(select, options, chosen) {
  const pairs = options.map((each) => (Array.isArray(each) ? each : [each, each]))
  select.replaceChildren(...pairs.map(option))
  chooseIfOffered(select, chosen)
  return select
}

/**
 * Fill a list whose options stand under headings.
 * @param {HTMLSelectElement} select
 * @param {{name: string, words: string, group: string}[]} options
 * @param {string} chosen
 */
export function offerInGroups(select, options, chosen) {
  /** @type {Map<string, HTMLOptGroupElement>} */
  const groups = new Map()
  for (const { name, words, group } of options) {
    if (!groups.has(group)) groups.set(group, h("optgroup", { label: group }))
    groups.get(group)?.append(option([name, words]))
  }
  select.replaceChildren(...groups.values())
  chooseIfOffered(select, chosen)
}

/** @param {Record<string, unknown>} more */
export function numberInput(more = {}) {
  return h("input", { type: "number", step: "any", ...more })
}

/**
 * Return an entry of a legend.
 * @param {string} background A value of that CSS property.
 * @param {string} words
 */
export function swatch(background, words) {
  const patch = h("i")
  patch.style.background = background
  return h("span", { className: "key" }, patch, words)
}

/** @param {unknown} error */
export function messageOf(error) {
  return error instanceof Error ? error.message : `${error}`
}

/**
 * @param {number} x
 * @param {number} low
 * @param {number} high
 */
export function clamp(x, low, high) {
  return Math.min(Math.max(x, low), high)
}

/**
 * Return a number with at most so many significant digits.
 * @param {number} x
 */
export function numberText(x, digits = 7) {
  const rounded = Number(x.toPrecision(clamp(digits, 1, 17)))
  const isExtreme = rounded !== 0 && (Math.abs(rounded) < 1e-4 || Math.abs(rounded) >= 1e7)
  return isExtreme ? rounded.toExponential().replace("e+", "e") : `${rounded}`
}

/** @param {HTMLCanvasElement} canvas */
export function contextOf(canvas) {
  const context = canvas.getContext("2d")
  if (!context) throw new Error("This browser cannot draw on a canvas.")
  return context
}

/** A canvas that is as sharp as its screen, and is drawn at most once in a frame. */
export class Surface {
  /**
   * @param {string} className
   * @param {(context: CanvasRenderingContext2D, width: number, height: number) => unknown} draw
   */
  constructor(className, draw) {
    this.canvas = h("canvas", { className })
    this.draw = draw
    this.requestedFrame = 0
    new ResizeObserver(() => this.paint()).observe(this.canvas)
  }

  refresh() {
    this.requestedFrame ||= requestAnimationFrame(() => this.paint())
  }

  paint() {
    cancelAnimationFrame(this.requestedFrame)
    this.requestedFrame = 0
    const { canvas } = this
    const { clientWidth: width, clientHeight: height } = canvas
    if (!width || !height) return
    canvas.width = Math.round(width * devicePixelRatio)
    canvas.height = Math.round(height * devicePixelRatio)
    const context = contextOf(canvas)
    context.scale(devicePixelRatio, devicePixelRatio)
    this.draw(context, width, height)
  }
}
