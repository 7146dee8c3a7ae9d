// The state of the explorer and of the Phase tab, as the entries of an address.

import { numbersIn } from "./links.js"

/**
 * @typedef {object} Choice The climate, and the values that differ from the spec's.
 * @property {string | null} climate
 * @property {Record<string, number>} values
 * @property {number} [level] The level of the map whose solver settings apply.
 */
/**
 * @typedef {object} State
 * @property {Choice | null} choice With null, the explorer starts from the map's point.
 * @property {import("./time_window.js").TimeWindow} window
 * @property {boolean} isLog
 * @property {number | null} time The present time of the Phase tab.
 * @property {string[] | null} axes The two species of the Phase tab.
 */
/** @typedef {Record<string, string | undefined>} Link */

const NO_VALUES = "none"
const MOST_QUOTED = 40 // characters of a bad entry

/** @type {Record<string, string>} What an address calls each tab, by its title. */
export const TAB_KEYS = {
  Map: "",
  "Model explorer": "explorer",
  Phase: "phase",
  "New map": "new",
  About: "about",
}

/** @param {string} text */
export const quoted = (text) =>
  `"${text.slice(0, MOST_QUOTED)}${text.length > MOST_QUOTED ? "…" : ""}"`

/**
 * Returns the title of the tab that an address names, or else the first and a sentence on why.
 * @param {Link} link
 * @param {string[]} titles
 */
export function tabOf({ tab }, titles) {
  const name = titles.find((title) => TAB_KEYS[title] === tab)
  const problems = tab && !name ? [`There is no tab ${quoted(tab)} here.`] : []
  return { name: name ?? titles[0], problems }
}

/**
 * Returns the entries for a state. Those at their defaults are empty.
 * @param {State} state
 * @returns {Record<string, string>}
 */
export function linkOf({ choice, window, isLog, time, axes }) {
  const pairs = Object.entries(choice?.values ?? {}).map(([name, value]) => `${name}:${value}`)
  return {
    climate: choice?.climate ?? "",
    set: choice ? pairs.join(",") || NO_VALUES : "",
    level: `${choice?.level ?? ""}`,
    t: window?.join(":") ?? "",
    log: isLog ? "on" : "",
    now: `${time ?? ""}`,
    plane: axes?.join(",") ?? "",
  }
}

/**
 * @param {string} text
 * @param {string[]} problems
 */
function valuesIn(text, problems) {
  const pairs = []
  for (const pair of text === NO_VALUES ? [] : text.split(",").filter(Boolean)) {
    const [name, ...rest] = pair.split(/[:=]/)
    const value = numbersIn(rest.join(":"), ":", 1)
    if (name.trim() && value) pairs.push([name.trim(), value[0]])
    else problems.push(`${quoted(pair)} is not a name and a number, such as K:8.`)
  }
  return Object.fromEntries(pairs)
}

/**
 * Returns the state that an address holds, and a sentence on each entry that had to be left out.
 * @param {Link} link
 * @returns {{ state: State, problems: string[] }}
 */
export function stateOf(link) {
  /** @type {string[]} */
  const problems = []
  /** @type {State} */
  const state = { choice: null, window: null, isLog: link.log === "on", time: null, axes: null }
  if (link.set || link.climate) {
    state.choice = { climate: link.climate || null, values: valuesIn(link.set ?? "", problems) }
    if (/^\d{1,2}$/.test(link.level ?? "")) state.choice.level = Number(link.level)
    else if (link.level) problems.push(`The level ${quoted(link.level)} is not a map's level.`)
  }
  if (link.t) {
    const ends = numbersIn(link.t, ":", 2)
    if (ends && ends[0] >= 0 && ends[0] < ends[1]) state.window = [ends[0], ends[1]]
    else problems.push(`${quoted(link.t)} is not a start and a later end in time, such as 0:50.`)
  }
  if (link.now) {
    state.time = numbersIn(link.now, ":", 1)?.[0] ?? null
    if (state.time === null) problems.push(`The time ${quoted(link.now)} is not a number.`)
  }
  if (link.plane) {
    const names = link.plane.split(",")
    if (names.length === 2) state.axes = names
    else problems.push(`${quoted(link.plane)} is not two species, such as N,P.`)
  }
  return { state, problems }
}
