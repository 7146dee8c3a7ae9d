import assert from "node:assert/strict"
import { test } from "node:test"

import { Axis, drawRulers, ruler } from "../../predprey_dask/_app/web/axes.js"
import { colouredPixels, pixelOf } from "../../predprey_dask/_app/web/painting.js"
import { FAILED, TOP, sketchOf, tilesFor } from "../../predprey_dask/_app/web/tiles.js"
import {
  extinctionText,
  needsExact,
  rangeOfSketches,
  roundedText,
} from "../../predprey_dask/_app/web/values.js"
import { keptWithin, typedPlace } from "../../predprey_dask/_app/web/views.js"

const WHOLE = [0, 1]

function sketchWith(low, high, codes, extinctions = []) {
  const header = new Uint8Array(Float32Array.of(low, high, codes.length).buffer)
  return sketchOf(Uint8Array.of(...header, ...codes, ...extinctions).buffer)
}

test("a logarithmic axis with large values has powers of ten", () => {
  const { ticks } = ruler(new Axis({ low: 100, high: 1e6, log: true }), WHOLE, 6)
  assert.equal(ticks.map(([, words]) => words).join(" "), "10² 10³ 10⁴ 10⁵ 10⁶")
  ticks.forEach(([place], i) => assert.ok(Math.abs(place - i / 4) < 1e-12))
})

test("no tick is written beyond the canvas", () => {
  const ends = []
  const ignore = () => {}
  const context = {
    canvas: { clientWidth: 300 },
    measureText: (words) => ({ width: 7 * words.length }),
    fillText: (words, x) => ends.push(x + 3.5 * words.length),
    fillRect: ignore,
    strokeRect: ignore,
    setLineDash: ignore,
  }
  const across = ruler(new Axis({ low: 0, high: 1e6 }), WHOLE, 2)
  drawRulers(context, { x: 50, y: 0, width: 240, height: 100 }, across, null)
  assert.equal(Math.max(...ends), 300)
})

test("a logarithmic scale gives each decade as many colours, and zero its own", () => {
  const palette = Array.from({ length: 256 }, (_, i) => `#${i.toString(16).padStart(6, "0")}`)
  const marks = { failed: "#ff0000", undefined: "#00ff00", notPositive: "#999999" }
  const scale = new Axis({ low: 0.01, high: 100, log: true })
  const scene = { layer: { kind: "amount" }, palette, marks, scale }
  const sketch = sketchWith(0, 100, [0, 0, 3, TOP, FAILED])
  const pixels = colouredPixels(scene, sketch, Float32Array.of(0, 0.101, 1.01, 100, NaN))
  const expected = [marks.notPositive, palette[64], palette[128], palette[255], marks.failed]
  assert.deepEqual([...pixels], expected.map(pixelOf))
  assert.ok(needsExact(scene, { level: 0, place: [0, 0] }, sketch))
})

test("a layer with no scale takes the range of its tiles that have values", () => {
  const sketches = [sketchWith(2, 3, [0]), sketchWith(4, 8, [0]), sketchWith(0, 0, [FAILED])]
  assert.deepEqual(rangeOfSketches(sketches, false), [2, 8])
  assert.deepEqual(rangeOfSketches([sketchWith(-2, -1, [0])], true), [0.1, 1])
})

test("the readout tells of extinctions", () => {
  const sketch = sketchWith(0, 1, [0, 0, 0], [0, 25, 100])
  assert.deepEqual(
    [0, 1, 2].map((index) => extinctionText({ sketch, index })),
    ["", "Extinct in 25 % of the runs.", "Extinct in every run."],
  )
})

test("a value has four digits, unless its neighbours need more", () => {
  assert.equal(roundedText(18.978182, [0, 20]), "18.98")
  assert.equal(roundedText(18.978182, [18.97, 18.98]), "18.9782")
  assert.equal(roundedText(123456.7, [0, 1e6]), "123457")
  assert.equal(roundedText(0, [0, 0]), "0")
})

test("a view stays within its bounds", () => {
  assert.deepEqual(keptWithin([[0.75, 1.25]], [WHOLE], 0.125), [[0.5, 1]])
  assert.deepEqual(keptWithin([[0.5, 0.5]], [WHOLE], 0.125), [[0.4375, 0.5625]])
})

test("a typed place is a range, a point or a mistake", () => {
  const axes = [new Axis({ name: "a", low: 0, high: 8 })]
  assert.deepEqual(typedPlace("a = 2 : 4", axes, [WHOLE]), { view: [[0.25, 0.5]], point: null })
  assert.deepEqual(typedPlace("a=4", axes, [WHOLE]).point, [0.5])
  for (const word of ["b=1", "a=9", "a=4:2", "a"]) {
    assert.deepEqual(typedPlace(word, axes, [WHOLE]), { wrongWord: word })
  }
})

test("a view takes coarse tiles first, and none that are finer than the screen", () => {
  const boxes = [0, 1, 6].map((level) => [level, 0, 2 ** level, 0, 2 ** level])
  const levels = tilesFor(boxes, [WHOLE, WHOLE], [512, 512]).map(({ level }) => level)
  assert.deepEqual(levels, [0, 1, 1, 1, 1])
})
