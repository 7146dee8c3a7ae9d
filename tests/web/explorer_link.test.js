import assert from "node:assert/strict"
import { test } from "node:test"

import { sliderDigits } from "../../predprey_dask/_app/web/amounts.js"
import { linkOf, stateOf, tabOf } from "../../predprey_dask/_app/web/explorer_link.js"

const PLAIN = { choice: null, window: null, isLog: false, time: null, axes: null }

test("a state comes back from its address to the last digit", () => {
  const values = { T1: 1 / 3, seed: 2 ** 53 - 1, phase: 0, lièvre0: -1e-300, K: 1e21 }
  const choice = { climate: "markov", values, level: 0 }
  const full = { choice, window: [0.1, 1e3], isLog: true, time: 0, axes: ["P", "N_2"] }
  for (const state of [PLAIN, full, { ...PLAIN, choice: { climate: null, values: {} } }]) {
    const link = Object.fromEntries(new URLSearchParams(`${new URLSearchParams(linkOf(state))}`))
    assert.deepEqual(stateOf(link), { state, problems: [] })
  }
})

test("an address of a map alone leaves the explorer to its point", () => {
  assert.deepEqual(stateOf({ x: "0:15", point: "6.5,6" }), { state: PLAIN, problems: [] })
})

test("each bad entry is left out and told of, and the good ones are kept", () => {
  const set = "K:8,e=0.5,T1:,:3,T2:abc,q:Infinity,d:1:2"
  const { state, problems } = stateOf({ set, level: "-1", t: "9:2", now: "soon", plane: "N" })
  assert.deepEqual(state, { ...PLAIN, choice: { climate: null, values: { K: 8, e: 0.5 } } })
  assert.equal(problems.length, 9)
  assert.ok(stateOf({ t: "x".repeat(1e4) }).problems[0].length < 120)
})

test("a tab that is not there gives the first, and a sentence", () => {
  assert.deepEqual(tabOf({ tab: "phase" }, ["Map", "Phase"]), { name: "Phase", problems: [] })
  assert.deepEqual(tabOf({}, ["Map", "Phase"]), { name: "Map", problems: [] })
  const problems = ['There is no tab "new" here.']
  assert.deepEqual(tabOf({ tab: "new" }, ["Map"]), { name: "Map", problems })
})

test("a slider over a narrow window has the digits to move in it", () => {
  assert.deepEqual([sliderDigits([0, 15]), sliderDigits([900, 900.5])], [4, 7])
})
