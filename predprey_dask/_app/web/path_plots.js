// What the plots of a trajectory hold, from Python's answers. See paths.py for those.

import { INK } from "./axes.js"
import { unpacked } from "./plots.js"
import { cropped, spliced } from "./time_window.js"

/** @typedef {import("./plots.js").Content} Content */
/** @typedef {import("./plots.js").Line} Line */
/** @typedef {import("./plots.js").Style} Style */
/** @typedef {import("./time_window.js").Span} Span */
/**
 * @typedef {object} Panel
 * @property {string} name
 * @property {string} label
 * @property {boolean} isClimate
 * @property {string} colour
 * @property {number | null} threshold
 * @property {string[]} lines
 */
/**
 * @typedef {object} Path
 * @property {string} caption
 * @property {string} time
 * @property {string} t
 * @property {number} tMax
 * @property {number | null} extinction
 * @property {string} thresholds
 * @property {Panel[]} panels
 * @property {{ label: string, values: string }[]} portrait
 * @property {{ label: string, lines: { words: string, colour: string, y: string }[] } | null} profiles
 * @property {boolean} isDotted
 * @property {boolean} hasFan
 */
/**
 * @typedef {object} Fan
 * @property {string} caption
 * @property {string} t
 * @property {number} runs
 * @property {Record<string, string[]>} bands
 * @property {string[]} risk
 */
/** @typedef {{ path: Path, fan?: Fan }} Sampled A run, and the spread of others, at some times. */
/** @typedef {{ whole: Sampled, finer?: Sampled, span: Span, isLog: boolean }} Shown */

const BAD = "#c0392b"
const THRESHOLD = { colour: BAD, width: 1, dashed: true }
const EXTINCTION = { colour: BAD, width: 1 }
const START = { colour: "#0072b2", dot: 4, marker: "square" }
const MOST_CENSUSES_MARKED = 150 // More dots would run together.

/**
 * Returns one series within the span, as finely as it has been sampled.
 * @template {{ t: string }} Answer
 * @param {Answer} whole
 * @param {Answer | undefined} finer
 * @param {Span} span
 * @param {(answer: Answer) => string} pick
 */
function inView(whole, finer, span, pick) {
  const read = (/** @type {Answer} */ answer) => ({
    t: unpacked(answer.t),
    y: unpacked(pick(answer)),
  })
  if (!finer) return cropped(read(whole), span)
  return cropped(spliced(cropped(read(whole), span), read(finer)), span)
}

/** @param {Float64Array[]} arrays */
const hasNegative = (arrays) => arrays.some((values) => values.some((value) => value < 0))

/**
 * @param {Shown} shown
 * @param {Panel} panel
 * @returns {Line[]}
 */
function bandsOf({ whole, finer, span }, { name, colour }) {
  const { fan } = whole
  if (!fan || !Object.hasOwn(fan.bands, name)) return []
  const [lowest, low, high, highest] = fan.bands[name].map((_, k) =>
    inView(fan, finer?.fan, span, (each) => each.bands[name][k]),
  )
  return [
    { x: lowest.t, y: lowest.y, top: highest.y, colour },
    { x: low.t, y: low.y, top: high.y, colour },
  ]
}

/**
 * Returns the plot of each panel over time.
 * @param {Shown} shown
 * @returns {Content[]}
 */
export function timePlots(shown) {
  const { path } = shown.whole
  return path.panels.map((panel, i) => {
    const { colour, threshold } = panel
    const series = panel.lines.map((_, k) =>
      inView(path, shown.finer?.path, shown.span, (each) => each.panels[i].lines[k]),
    )
    const lines = bandsOf(shown, panel)
    for (const { t, y } of series) {
      lines.push({ x: t, y, colour, width: series.length > 1 ? 0.6 : 1.3 })
      if (path.isDotted && t.length <= MOST_CENSUSES_MARKED) lines.push({ x: t, y, colour, dot: 2 })
    }
    const rules = []
    if (path.extinction !== null) rules.push({ x: path.extinction, ...EXTINCTION })
    if (threshold !== null) rules.push({ y: threshold, ...THRESHOLD })
    return {
      title: panel.label,
      isBare: i < path.panels.length - 1,
      x: { label: path.time, range: shown.span },
      y: { log: shown.isLog && !panel.isClimate && !hasNegative(series.map(({ y }) => y)) },
      lines,
      rules,
    }
  })
}

/**
 * @param {Path} path
 * @param {Fan} fan
 * @returns {Content}
 */
function riskPlot(path, fan) {
  const x = unpacked(fan.t)
  const [y, low, top] = fan.risk.map(unpacked)
  return {
    title: "Probability of extinction",
    x: { label: path.time, range: [0, path.tMax] },
    y: { range: [-0.03, 1.03] },
    lines: [
      { x, y: low, top, colour: BAD },
      { x, y, colour: BAD, width: 2 },
    ],
  }
}

/**
 * @param {NonNullable<Path["profiles"]>} profiles
 * @param {boolean} isLog
 * @returns {Content}
 */
function profilePlot({ label, lines }, isLog) {
  const rows = lines.map(({ y }) => unpacked(y))
  const x = rows[0].map((_, i) => i + 1)
  return {
    title: label,
    x: { label: "Place in the row", range: [1, x.length] },
    y: { log: isLog && !hasNegative(rows) },
    lines: rows.map((y, i) => ({ x, y, colour: lines[i].colour, width: 1.5 })),
  }
}

/**
 * @param {Shown} shown
 * @returns {Content}
 */
function portraitPlot({ whole: { path }, finer, span, isLog }) {
  const [x, y] = [0, 1].map(
    (i) => inView(path, finer?.path, span, (each) => each.portrait[i].values).y,
  )
  const log = isLog && !hasNegative([x, y])
  return {
    title: path.portrait[1].label,
    x: { label: path.portrait[0].label, log },
    y: { log },
    lines: [
      { x, y, colour: INK, width: 1, dot: path.isDotted ? 1.5 : 0 },
      { x: [x[0]], y: [y[0]], ...START },
    ],
  }
}

/**
 * Returns the plot beside the panels, if there is one, and the style and words of each key.
 * It is the risk of extinction, or else the values along a row of cells, or the phase portrait.
 * @param {Shown} shown
 * @returns {{ side: Content | null, keys: [Style, string][] }}
 */
export function sideAndKeys(shown) {
  const { path, fan } = shown.whole
  const { profiles } = shown.finer?.path ?? path
  /** @type {[Style, string][]} */
  const keys = []
  if (path.thresholds) keys.push([THRESHOLD, `Threshold: ${path.thresholds}`])
  if (path.extinction !== null) keys.push([EXTINCTION, "Extinction"])
  if (fan?.risk.length) return { side: riskPlot(path, fan), keys }
  if (profiles) {
    for (const { colour, words } of profiles.lines) keys.push([{ colour, width: 2 }, words])
    return { side: profilePlot(profiles, shown.isLog), keys }
  }
  if (!path.portrait.length) return { side: null, keys }
  keys.push([START, shown.span[0] ? "Start of the time window" : "Start"])
  return { side: portraitPlot(shown), keys }
}
