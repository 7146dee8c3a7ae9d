// The Cartographer: its tabs, and its talk with Python. See visit.py for the requests.

import { button, checkbox, field, h, offer } from "./dom.js"
import { Explorer, PhaseTool } from "./explorer.js"
import { Address, REST_MS } from "./links.js"
import { AtlasMap } from "./map.js"
import { NewMap } from "./new_map.js"
import { pixelAt } from "./painting.js"
import { Paths } from "./paths.js"
import { bytesOf } from "./plots.js"

const [BUSY_MS, IDLE_MS, SILENT_MS] = [200, 1500, 6000]

// Gives ask(name, args), which promises Python's answer.
function connect(model) {
  const waiting = new Map()
  const page = Math.random() // a notebook may show one component twice
  let count = 0
  model.on("msg:custom", ({ id, result, error }) => {
    waiting.get(id)?.[error ? "reject" : "resolve"](error ? new Error(error) : result)
    waiting.delete(id)
  })
  return (name, args = {}) =>
    new Promise((resolve, reject) => {
      const id = `${page} ${++count}`
      waiting.set(id, { resolve, reject })
      model.send_msg({ id, name, arguments: args })
    })
}

class MapTab {
  constructor(ask, opened, explorer, page) {
    const { opening } = opened // Python keeps a record of what it has sent under this number
    const fetchPart = async (layer, { level, place }, exact) => {
      const part = await ask("tile", { layer: layer.name, level, place, exact, opening })
      return part && bytesOf(part)
    }
    Object.assign(this, { ask, explorer, page, opening })
    this.map = new AtlasMap(opened.manifest, { fetchPart, curves: () => ask("curves") })
    this.map.onPoint = (shares) => this.follow(shares)
    this.paths = new Paths(ask, "Click the map to follow a point.")
    this.paths.tools.append(button("Open in the explorer", () => page.show("Model explorer")))
    this.samples = offer(h("select"), opened.samples, 4)
    const [always, alwaysLabel] = checkbox("Refine on every zoom", () => this.moved())
    this.always = always
    this.stop = button("Stop", () => ask("stop"), { disabled: true })
    this.bar = h("progress", { max: 1, hidden: true })
    this.status = h(
      "div",
      { className: "status", role: "status" },
      !opened.samples.length && "Read-only: computing is off.",
    )
    const refine = button("Refine here", () => this.refine(), { className: "primary" })
    const computing = [
      field("Samples a pixel", this.samples),
      h("div", { className: "pair" }, refine, this.stop),
      alwaysLabel,
      this.bar,
    ]
    this.map.controls.element.append(
      button("Save PNG", () => this.save()),
      ...(opened.samples.length ? computing : []),
      this.status,
    )
    this.element = h(
      "div",
      { className: "map-tab with-paths" },
      this.map.controls.element,
      this.map.element,
      this.paths.element,
    )
  }

  open() {}

  moved() {
    clearTimeout(this.timer)
    if (this.always.checked && `${this.map.view}` !== this.refined)
      this.timer = setTimeout(() => this.refine(), REST_MS)
  }

  async follow(shares) {
    const where = `${this.map.placeText(shares)}. `
    const choice = { climate: null, values: await this.ask("point", { values: this.map.values }) }
    const level = pixelAt(this.map.drawn, shares)?.tile.level
    if (level !== undefined) choice.level = level
    this.explorer.take(choice)
    this.paths.show(choice, where)
  }

  async refine() {
    this.refined = `${this.map.view}`
    try {
      await this.ask("refine", { window: this.map.view, samples: Number(this.samples.value) })
      this.page.lookSoon()
    } catch (error) {
      this.status.textContent = error.message
    }
  }

  async save() {
    const { view, layer, controls } = this.map
    const limits = controls.typedRange ?? (controls.rangeMode.value === "fit" ? "fit" : null)
    this.map.say("Drawing the figure…")
    try {
      const png = await this.ask("png", {
        window: view,
        layer: layer.name,
        colours: controls.colours.value,
        limits,
        curves: controls.curves.checked,
      })
      h("a", {
        download: "map.png",
        href: URL.createObjectURL(new Blob([bytesOf(png)], { type: "image/png" })),
      }).click()
      this.map.say("")
    } catch (error) {
      this.map.say(error.message)
    }
  }

  // Gives whether more is about to land.
  adopt({ status, changed, manifest }) {
    if (manifest) this.map.adopt(manifest)
    this.map.cache.outdate(changed.map(([level, place]) => ({ level, place })))
    if (changed.length) this.map.surface.refresh()
    if (status) this.status.textContent = status.words
    this.stop.disabled = this.bar.hidden = !status?.isBusy
    this.bar.value = status?.share ?? 0
    return status?.isBusy || changed.length
  }
}

class Cartographer {
  constructor(ask, ownsAddress) {
    this.ask = ask
    this.title = h("h1")
    this.chooser = h("select", {
      ariaLabel: "Map",
      hidden: true,
      onchange: () => this.open({ map: this.chooser.value }),
    })
    this.nav = h("nav", { role: "tablist" })
    this.banner = h("div", { className: "banner", role: "alert", hidden: true })
    this.body = h("main")
    this.element = h(
      "div",
      { className: "page" },
      h(
        "div",
        { className: "screen" },
        h("header", {}, this.title, this.chooser, this.nav),
        this.banner,
        this.body,
      ),
    )
    this.silence = ownsAddress
      ? "The server does not answer. If it has stopped, start it and load this page again."
      : "Python does not answer. It may be busy with another cell; if it has restarted, run this one again."
    const onBack = (link) =>
      (link.map ?? "") === this.key ? this.mapTab.map.open(link) : this.open(link)
    this.address = ownsAddress ? new Address("?", onBack) : null
    this.watched(this.open(this.address?.read() ?? {})).then(() => this.look())
  }

  // Tells the visitor if an answer is overdue or has failed.
  async watched(promise) {
    const tell = (words) => Object.assign(this.banner, { textContent: words, hidden: !words })
    const timer = setTimeout(() => tell(this.silence), SILENT_MS)
    const answer = await promise.then(
      (result) => tell("") && result,
      (error) => tell(error.message) && null,
    )
    clearTimeout(timer)
    return answer
  }

  async open(link) {
    const { ask } = this
    const opened = await ask("open", { key: link.map ?? "" })
    const explorer = new Explorer(ask)
    this.key = opened.key
    this.title.textContent = opened.title
    this.mapTab = opened.manifest && new MapTab(ask, opened, explorer, this)
    const about = h("div", { className: "about" })
    const describe = async () => (about.innerHTML = await this.watched(ask("about"))) // escaped by Python
    const tabs = {
      Map: this.mapTab,
      "Model explorer": explorer,
      Phase: opened.hasPhase && new PhaseTool(ask, explorer),
      "New map":
        opened.samples?.length &&
        new NewMap(ask, explorer, opened.samples, (map) =>
          this.open({ map }).then(() => this.lookSoon()),
        ),
      About: this.mapTab && { element: about, open: describe },
    }
    this.tabs = Object.entries(tabs).filter(([, tab]) => tab)
    this.nav.replaceChildren(
      ...this.tabs.map(([name]) => button(name, () => this.show(name), { role: "tab" })),
    )
    this.body.replaceChildren(...this.tabs.map(([, tab]) => tab.element))
    this.show(this.tabs[0][0])
    if (!this.mapTab) return
    offer(this.chooser, opened.maps, opened.key).hidden = opened.maps.length < 2
    const { map } = this.mapTab
    map.onChange = () => {
      this.address?.write({ map: this.key, ...map.link })
      this.mapTab.moved()
    }
    map.open(link)
  }

  show(chosen) {
    this.tabs.forEach(([name, tab], i) => {
      this.nav.children[i].ariaSelected = name === chosen
      tab.element.hidden = name !== chosen
      if (name === chosen) tab.open()
    })
  }

  lookSoon() {
    this.isHurried = true
    if (this.timer) {
      clearTimeout(this.timer)
      this.look()
    }
  }

  // Watching takes a small share of the time, however slow the store is.
  async look() {
    const [tab, began] = [this.mapTab, performance.now()]
    this.timer = this.isHurried = null
    if (this.isGone) return
    const view = { window: tab?.map.view ?? null, opening: tab?.opening ?? null }
    const found = document.hidden ? null : await this.watched(this.ask("look", view))
    const isBusy = (found && tab && tab === this.mapTab && tab.adopt(found)) || this.isHurried
    const pause = Math.max(
      isBusy ? BUSY_MS : IDLE_MS,
      Math.min(2 * (performance.now() - began), 5000),
    )
    this.timer = setTimeout(() => this.look(), pause)
  }
}

export function render({ model, el }) {
  const page = new Cartographer(connect(model), model.owns_address)
  model.on("remove", () => (page.isGone = true))
  el.style.height = "100%"
  el.append(page.element)
  // JupyterLab would take keys that are typed here for its own commands.
  page.element.addEventListener("focusin", (event) => {
    for (const outer of event.composedPath())
      if (outer.shadowRoot) outer.setAttribute("data-lm-suppress-shortcuts", "true")
  })
}
