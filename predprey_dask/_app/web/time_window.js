// The part of a run that is in view, and the samples that fall within it.

/** @typedef {[number, number]} Span A start and an end in time. */
/** @typedef {Span | null} TimeWindow With null, the whole run is in view. */
/** @typedef {{ tMax: number, isDotted: boolean }} Run `isDotted` means discrete time. */
/** @typedef {{ t: Float64Array, y: Float64Array }} Samples */

const NARROWEST = 1e-6 // of the run's length, or the ticks would need too many digits
const FEWEST_CENSUSES = 4
const PLACES_IN_WINDOW = 1e5 // Ends are rounded to about this many, to keep an address short.

/**
 * Returns the part of a window that lies within a run, or the whole run if none does.
 * @param {TimeWindow} window
 * @param {number} tMax
 * @returns {Span}
 */
export function spanOf(window, tMax) {
  return window && window[0] < tMax ? [window[0], Math.min(window[1], tMax)] : [0, tMax]
}

/**
 * Returns the window of about this start and length that fits within the run.
 * @param {number} start
 * @param {number} length
 * @param {Run} run
 * @returns {TimeWindow}
 */
function fitted(start, length, { tMax }) {
  if (length >= tMax * (1 - 1 / PLACES_IN_WINDOW)) return null
  const power = Math.floor(Math.log10(length / PLACES_IN_WINDOW))
  const rounded = (/** @type {number} */ time) =>
    Number(`${Math.round(time / 10 ** power)}e${power}`)
  const first = Math.min(Math.max(start, 0), tMax - length)
  return [rounded(first), Math.min(rounded(first + length), tMax)]
}

/** @param {Run} run */
const leastLength = ({ tMax, isDotted }) =>
  Math.max(NARROWEST * tMax, isDotted ? FEWEST_CENSUSES : 0)

/**
 * Multiplies a window's length by `factor`. The time at the fraction `place` of it stays there.
 * @param {TimeWindow} window
 * @param {Run} run
 * @param {number} factor
 */
export function zoomed(window, run, factor, place = 0.5) {
  const [start, end] = spanOf(window, run.tMax)
  const length = Math.max((end - start) * factor, leastLength(run))
  return fitted(start + place * (end - start - length), length, run)
}

/**
 * Moves a window later by a fraction of its length.
 * @param {TimeWindow} window
 * @param {Run} run
 * @param {number} fraction
 */
export function panned(window, run, fraction) {
  const [start, end] = spanOf(window, run.tMax)
  return fitted(start + fraction * (end - start), end - start, run)
}

/**
 * Returns the part of a window between two fractions of it, which may come in either order.
 * @param {TimeWindow} window
 * @param {Run} run
 * @param {number[]} places
 */
export function narrowed(window, run, places) {
  const [start, end] = spanOf(window, run.tMax)
  const [first, last] = [Math.max(Math.min(...places), 0), Math.min(Math.max(...places), 1)]
  const length = Math.max((last - first) * (end - start), leastLength(run))
  return fitted(start + first * (end - start), length, run)
}

/**
 * Returns the samples that are needed to draw a line right across a span.
 * @param {Samples} samples
 * @param {Span} span
 * @returns {Samples}
 */
export function cropped({ t, y }, [start, end]) {
  const before = t.findLastIndex((time) => time <= start)
  const after = t.findIndex((time) => time >= end)
  const [from, to] = [Math.max(before, 0), after < 0 ? t.length : after + 1]
  return { t: t.subarray(from, to), y: y.subarray(from, to) }
}

/**
 * Returns a whole run's samples with finer ones in their place, where there are any.
 * @param {Samples} whole
 * @param {Samples} finer
 * @returns {Samples}
 */
export function spliced(whole, finer) {
  const from = whole.t.findLastIndex((time) => time < finer.t[0]) + 1
  const to = whole.t.findLastIndex((time) => time <= finer.t[finer.t.length - 1]) + 1
  const joined = (/** @type {"t" | "y"} */ key) =>
    Float64Array.from([...whole[key].subarray(0, from), ...finer[key], ...whole[key].subarray(to)])
  return { t: joined("t"), y: joined("y") }
}

/** How trajectories are looked at. The map's and the explorer's share one, as does the Phase tab. */
export class TimeView {
  /** @type {TimeWindow} */
  window = null
  isLog = false
  /** @type {(() => void)[]} */
  listeners = []

  /** @param {{ window?: TimeWindow, isLog?: boolean }} changes */
  change(changes) {
    Object.assign(this, changes)
    for (const listener of this.listeners) listener()
  }
}
