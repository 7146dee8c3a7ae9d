// The page's talk with Python, and what happens when that breaks off. See page.py and visit.py.

/** @import { Ask } from "./types.js" */
/**
 * What Panel gives a component.
 * @typedef {object} PanelModel
 * @property {(event: string, listener: (message: any) => void) => void} on
 * @property {(message: object) => void} send_msg
 * @property {boolean} owns_address Whether the page is served, and is not in a notebook.
 */

const RETRY_MS = 1000
const VISITOR_KEY = "predprey-visitor"

/**
 * Return a function that sends a request, and promises Python's answer.
 * @param {PanelModel} model
 * @returns {Ask}
 */
export function connect(model) {
  /** @type {Map<string, {resolve: (result: unknown) => void, reject: (error: Error) => void}>} */
  const waiting = new Map()
  const page = Math.random() // A notebook may show one component twice.
  let count = 0
  model.on("msg:custom", ({ id, result, error }) => {
    if (error) waiting.get(id)?.reject(new Error(error))
    else waiting.get(id)?.resolve(result)
    waiting.delete(id)
  })
  return (name, args = {}) =>
    new Promise((resolve, reject) => {
      const id = `${page} ${++count}`
      waiting.set(id, { resolve, reject })
      model.send_msg({ id, name, arguments: args })
    })
}

/** Return a random name that this browser keeps, by which the server finds its computation. */
export function visitorName() {
  const fresh = crypto.getRandomValues(new Uint32Array(4)).join("-")
  try {
    const name = localStorage.getItem(VISITOR_KEY) ?? fresh
    localStorage.setItem(VISITOR_KEY, name)
    return name
  } catch {
    return fresh // The browser lets no page store anything.
  }
}

async function reloadWhenServerAnswers() {
  const response = await fetch("liveness", { cache: "no-store" }).catch(() => null)
  if (response?.ok) location.reload()
  else setTimeout(reloadWhenServerAnswers, RETRY_MS)
}

/**
 * Once a served page has lost its connection, load it again as soon as the server answers. The
 * address holds the view, so the visitor goes on from the same place.
 * @param {() => void} onLost
 */
export function reconnectWhenLost(onLost) {
  const [bokehDocument] = Reflect.get(window, "Bokeh").documents
  let isLost = false
  bokehDocument.on_event("connection_lost", () => {
    if (isLost) return
    isLost = true
    onLost()
    // The connection also closes when the visitor leaves, and a reload then would hold them here.
    setTimeout(reloadWhenServerAnswers, RETRY_MS)
  })
}
