import assert from "node:assert/strict"
import { test } from "node:test"

import { sideAndKeys, timePlots } from "../../predprey_dask/_app/web/path_plots.js"
import { latestOnly } from "../../predprey_dask/_app/web/paths.js"
import { endsAround } from "../../predprey_dask/_app/web/plots.js"
import {
  cropped,
  narrowed,
  panned,
  spanOf,
  spliced,
  zoomed,
} from "../../predprey_dask/_app/web/time_window.js"

const RUN = { tMax: 1000, isDotted: false }
const samples = (t, y) => ({ t: Float64Array.from(t), y: Float64Array.from(y) })
const packed = (values) => Buffer.from(Float64Array.from(values).buffer).toString("base64")

test("a zoom keeps the time under the pointer, and zooming out returns to the whole run", () => {
  assert.deepEqual(zoomed(null, RUN, 0.1, 0.3), [270, 370])
  assert.deepEqual(zoomed([900, 1000], RUN, 2), [800, 1000])
  assert.equal(zoomed([250, 750], RUN, 2), null)
  assert.equal(zoomed([1, 2], RUN, Infinity, 0), null)
})

test("a window never shrinks to nothing", () => {
  assert.deepEqual(zoomed([10, 20], RUN, 0, 0), [10, 10.001])
  assert.deepEqual(narrowed([10, 20], { ...RUN, isDotted: true }, [0.5, 0.5]), [15, 19])
  assert.equal(zoomed(null, { tMax: 3, isDotted: true }, 0.5), null)
})

test("a move stops at the ends of the run, and a box may be dragged either way", () => {
  assert.deepEqual(panned([100, 200], RUN, 0.5), [150, 250])
  assert.deepEqual(panned([100, 200], RUN, -5), [0, 100])
  assert.deepEqual(panned([100, 200], RUN, 50), [900, 1000])
  assert.equal(panned(null, RUN, 0.2), null)
  assert.deepEqual(narrowed([100, 200], RUN, [1.4, 0.2]), [120, 200])
})

test("a window is cut to a shorter run", () => {
  assert.deepEqual(spanOf([10, 200], 50), [10, 50])
  assert.deepEqual(spanOf([60, 200], 50), [0, 50])
})

test("finer samples take the place of coarse ones, and a line reaches both edges", () => {
  const whole = samples([0, 10, 20, 30], [1, 2, 3, 4])
  const both = spliced(whole, samples([10, 15, 20], [2, 9, 3]))
  assert.deepEqual(both, samples([0, 10, 15, 20, 30], [1, 2, 9, 3, 4]))
  assert.deepEqual(cropped(both, [12, 20]), samples([10, 15, 20], [2, 9, 3]))
})

test("an axis reaches 0, or on a logarithmic scale leaves it out", () => {
  assert.deepEqual(endsAround([[50, NaN, 100]], {}), [-4, 104])
  assert.deepEqual(endsAround([[0, 2, 8]], { log: true }), [1, 16])
})

test("panels and the portrait show the window, with the threshold and its words", () => {
  const panel = { name: "N", label: "Voles", colour: "red", isClimate: false, threshold: 0.5 }
  const path = (t, y) => ({
    t: packed(t),
    extinction: null,
    thresholds: "voles at or below 0.5",
    panels: [{ ...panel, lines: [packed(y)] }],
    portrait: [0, 1].map(() => ({ label: "", values: packed(y) })),
  })
  const whole = { path: path([0, 10, 20], [-1, 2, 3]) }
  const shown = { whole, finer: { path: path([12, 13, 14], [5, 6, 7]) }, span: [12, 14] }
  const [plot] = timePlots({ ...shown, isLog: true })
  assert.deepEqual([[...plot.lines[0].y], plot.y.log, plot.rules[0].y], [[5, 6, 7], true, 0.5])
  assert.equal(timePlots({ whole, span: [0, 20], isLog: true })[0].y.log, false)
  const { side, keys } = sideAndKeys(shown)
  assert.deepEqual([...side.lines[0].x], [5, 6, 7])
  assert.equal(keys[0][1], "Threshold: voles at or below 0.5")
})

test("of the tasks that come while one runs, only the last is run", async () => {
  const [run, done] = [latestOnly(), []]
  await Promise.all([1, 2, 3].map((n) => run(async () => done.push(n))))
  assert.deepEqual(done, [1, 3])
})
