import assert from "node:assert/strict"
import { test } from "node:test"

import { numbersIn } from "../../predprey_dask/_app/web/links.js"

test("an address gives numbers only if all of them are there", () => {
  assert.deepEqual(numbersIn("-1.5:2e3", ":", 2), [-1.5, 2000])
  for (const text of [undefined, "", "1", "1:", "1:2:3", "1:x", "1:Infinity"]) {
    assert.equal(numbersIn(text, ":", 2), null)
  }
})
