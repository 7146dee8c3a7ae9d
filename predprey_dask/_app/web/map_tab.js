// The Cartographer's first tab: the map, the means to compute more of it, and a point's trajectory.

import { button, checkbox, field, h, messageOf, offer } from "./dom.js"
import { REST_MS } from "./links.js"
import { AtlasMap } from "./map.js"
import { Paths } from "./paths.js"
import { decoded } from "./tiles.js"
import { pixelAt } from "./values.js"

/** @import { Explorer } from "./explorer.js" */
/** @import { Part } from "./tiles.js" */
/** @import { Ask, Manifest } from "./types.js" */
/**
 * @typedef {{manifest: Manifest, opening: number, samples: number[]}} OpenedMap
 * @typedef {{show: (tab: string) => void, lookSoon: () => void, isRestoring: boolean}} Page
 * @typedef {object} News What Python answers to "look".
 * @property {{isBusy: boolean, words: string, share: number} | null} status
 * @property {[number, number[]][]} changed The level and the place of each tile that has changed.
 * @property {Manifest | false} manifest
 */

const USUAL_SAMPLES = 4

export class MapTab {
  /**
   * @param {Ask} ask
   * @param {OpenedMap} opened
   * @param {Explorer} explorer
   * @param {Page} page
   */
  constructor(ask, { manifest, opening, samples }, explorer, page) {
    this.ask = ask
    this.explorer = explorer
    this.page = page
    this.opening = opening // Python keeps a record of what it has sent under this number.
    this.refinedView = ""
    this.refineTimer = 0
    this.map = new AtlasMap(manifest, {
      fetchPart: (part) => this.fetchPart(part),
      curves: () => ask("curves"),
    })
    this.map.onPoint = (fractions) => this.follow(fractions)
    this.paths = new Paths(ask, "Click the map to follow a point.", explorer.view)
    this.paths.tools.append(button("Open in the explorer", () => this.explore()))

    const [always, alwaysLabel] = checkbox("Refine on every zoom", () => this.moved())
    this.always = always
    this.samples = offer(h("select"), samples, USUAL_SAMPLES)
    this.stop = button("Stop", () => ask("stop"), { disabled: true })
    this.bar = h("progress", { max: 1, hidden: true })
    this.status = h("div", { className: "status", role: "status" })
    const refine = button("Refine here", () => this.refine(), { className: "primary" })
    const buttons = h("div", { className: "pair" }, refine, this.stop)
    const controls = this.map.controls.element
    controls.append(button("Save PNG", () => this.save()))
    if (samples.length) {
      controls.append(field("Samples per pixel", this.samples), buttons, alwaysLabel, this.bar)
    } else {
      this.status.textContent = "Read-only: computing is off."
    }
    controls.append(this.status)
    // The map comes first, so that the Tab key reaches it first.
    const parts = [this.map.element, controls, this.paths.element]
    this.element = h("div", { className: "map-tab with-paths" }, parts)
  }

  open() {}

  explore() {
    if (this.paths.choice) this.explorer.take(this.paths.choice)
    this.page.show("Model explorer")
  }

  /** @param {Part} part */
  async fetchPart({ layer, tile, isExact }) {
    const request = { layer: layer.name, ...tile, exact: isExact, opening: this.opening }
    const base64 = await this.ask("tile", request)
    return base64 ? decoded(base64) : null
  }

  moved() {
    clearTimeout(this.refineTimer)
    if (this.always.checked && `${this.map.view}` !== this.refinedView) {
      this.refineTimer = setTimeout(() => this.refine(), REST_MS)
    }
  }

  /**
   * Show the trajectory of a point, solved as its pixel was.
   * @param {number[]} fractions
   */
  async follow(fractions) {
    const { isRestoring } = this.page
    const where = `${this.map.placeText(fractions)}. `
    const values = await this.ask("point", { values: this.map.values })
    const level = pixelAt(this.map.drawn, fractions)?.tile.level
    const choice =
      level === undefined ? { climate: null, values } : { climate: null, values, level }
    this.explorer.takePoint(choice, isRestoring)
    this.paths.show(choice, where)
  }

  async refine() {
    this.refinedView = `${this.map.view}`
    try {
      await this.ask("refine", { window: this.map.view, samples: Number(this.samples.value) })
      this.page.lookSoon()
    } catch (error) {
      this.status.textContent = messageOf(error)
    }
  }

  async save() {
    const { view, layer, controls } = this.map
    this.map.say("Drawing the figure…")
    try {
      const png = await this.ask("png", {
        window: view,
        layer: layer.name,
        colours: controls.colours.value,
        limits: controls.isFitted ? "fit" : controls.typedRange,
        curves: controls.curves.checked,
        log: controls.isLog,
      })
      const href = URL.createObjectURL(new Blob([decoded(png)], { type: "image/png" }))
      h("a", { download: "map.png", href }).click()
      this.map.say("")
    } catch (error) {
      this.map.say(messageOf(error))
    }
  }

  /**
   * Show what has changed, and return whether more is about to change.
   * @param {News} news
   */
  adopt({ status, changed, manifest }) {
    if (manifest) this.map.adopt(manifest)
    this.map.cache.outdate(changed.map(([level, place]) => ({ level, place })))
    if (changed.length) this.map.surface.refresh()
    if (status) this.status.textContent = status.words
    const isBusy = Boolean(status?.isBusy)
    this.stop.disabled = !isBusy
    this.bar.hidden = !isBusy
    this.bar.value = status?.share ?? 0
    return isBusy || changed.length > 0
  }
}
