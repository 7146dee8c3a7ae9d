// The Cartographer: its tabs, its address, and its watch on the store.

import { connect, reconnectWhenLost, visitorName } from "./connection.js"
import { button, h, messageOf, offer } from "./dom.js"
import { Explorer } from "./explorer.js"
import { TAB_KEYS, tabOf } from "./explorer_link.js"
import { Address } from "./links.js"
import { MapTab } from "./map_tab.js"
import { NewMap } from "./new_map.js"
import { PhaseTool } from "./phase.js"

/** @import { PanelModel } from "./connection.js" */
/** @import { Ask, Link } from "./types.js" */
/** @typedef {{element: HTMLElement, open: () => unknown}} Tab */

// These are the pauses between looks at the store, while it is changing and while it is not.
const BUSY_MS = 200
const IDLE_MS = 1500
const LONGEST_PAUSE_MS = 5000
const SILENT_MS = 6000 // The visitor is told of an answer that takes longer than this.
const SERVER_SILENT = "The server does not answer. This page will go on when it does."
const NOTEBOOK_SILENT =
  "Python does not answer. It may be busy with another cell; if it has restarted, run this one again."

class Cartographer {
  /**
   * @param {Ask} ask
   * @param {boolean} isServed Whether the page has the window to itself, and is not in a notebook.
   */
  constructor(ask, isServed) {
    this.ask = ask
    this.visitor = visitorName()
    this.key = "" // It names the map that is open. The store that is served has "".
    /** @type {MapTab | null} */
    this.mapTab = null
    /** @type {Map<string, Tab>} */
    this.tabs = new Map()
    /** @type {Explorer | null} */
    this.explorer = null
    this.shownTab = ""
    this.isRestoring = false // Whether the page is taking its state from an address.
    this.lookTimer = 0
    this.isHurried = false
    this.isGone = false
    this.silence = isServed ? SERVER_SILENT : NOTEBOOK_SILENT

    this.title = h("h1")
    this.chooser = h("select", { ariaLabel: "Map", hidden: true })
    this.chooser.onchange = () => this.open({ map: this.chooser.value })
    this.nav = h("nav", { role: "tablist" })
    this.nav.onkeydown = (event) => this.moveAmongTabs(event)
    this.banner = h("div", { className: "banner", role: "alert", hidden: true })
    this.body = h("main")
    const header = h("header", {}, this.title, this.chooser, this.nav)
    const screen = h("div", { className: "screen" }, header, this.banner, this.body)
    this.element = h("div", { className: "page" }, screen)

    this.address = isServed ? new Address("?", (link) => this.goBackTo(link)) : null
    if (isServed) reconnectWhenLost(() => this.warn(SERVER_SILENT))
    this.watched(this.open(this.address?.read() ?? {})).then(() => this.look())
  }

  /** @param {Link} link */
  goBackTo(link) {
    if ((link.map ?? "") === this.key) this.restore(link)
    else this.open(link)
  }

  /**
   * Show a warning above the page, or for "" none.
   * @param {string} words
   */
  warn(words) {
    this.banner.textContent = words
    this.banner.hidden = !words
  }

  /**
   * Return an answer, or null if it has failed. The visitor is told of that, and of a long wait.
   * @template Answer
   * @param {Promise<Answer>} promise
   */
  async watched(promise) {
    const timer = setTimeout(() => this.warn(this.silence), SILENT_MS)
    try {
      const answer = await promise
      this.warn("")
      return answer
    } catch (error) {
      this.warn(messageOf(error))
      return null
    } finally {
      clearTimeout(timer)
    }
  }

  /** @returns {Tab} */
  aboutTab() {
    const element = h("div", { className: "about" })
    const open = async () => {
      element.innerHTML = (await this.watched(this.ask("about"))) ?? "" // Python has escaped it.
    }
    return { element, open }
  }

  /** @param {string} key */
  async openNewMap(key) {
    await this.open({ map: key })
    this.lookSoon()
  }

  /** @param {Link} link */
  async open(link) {
    const { ask } = this
    const opened = await ask("open", { key: link.map ?? "", visitor: this.visitor })
    const explorer = new Explorer(ask)
    const mapTab = opened.manifest ? new MapTab(ask, opened, explorer, this) : null
    this.key = opened.key
    this.title.textContent = opened.title
    this.mapTab = mapTab

    this.tabs = new Map()
    if (mapTab) this.tabs.set("Map", mapTab)
    this.tabs.set("Model explorer", explorer)
    if (opened.hasPhase) this.tabs.set("Phase", new PhaseTool(ask, explorer))
    if (opened.samples?.length) {
      const form = new NewMap(ask, explorer, opened.samples, (key) => this.openNewMap(key))
      this.tabs.set("New map", form)
    }
    if (mapTab) this.tabs.set("About", this.aboutTab())
    const names = [...this.tabs.keys()]
    const buttons = names.map((name) => button(name, () => this.show(name), { role: "tab" }))
    this.nav.replaceChildren(...buttons)
    this.body.replaceChildren(...[...this.tabs.values()].map((tab) => tab.element))
    this.explorer?.notice.remove()
    this.explorer = explorer
    this.banner.after(explorer.notice)
    explorer.onChange = () => this.writeAddress()
    if (mapTab) {
      offer(this.chooser, opened.maps, opened.key)
      this.chooser.hidden = opened.maps.length < 2
      mapTab.map.onChange = () => {
        this.writeAddress()
        mapTab.moved()
      }
    }
    this.restore(link)
  }

  /**
   * Show all that an address holds, and only then write the address again.
   * @param {Link} link
   */
  restore(link) {
    const { name, problems } = tabOf(link, [...this.tabs.keys()])
    this.isRestoring = true
    this.explorer?.adopt(link, problems)
    this.mapTab?.map.open(link)
    this.show(name)
    this.isRestoring = false
    this.writeAddress()
  }

  writeAddress() {
    if (this.isRestoring) return
    const tab = TAB_KEYS[this.shownTab]
    this.address?.write({ map: this.key, ...this.mapTab?.map.link, tab, ...this.explorer?.link })
  }

  /**
   * Show a tab. Of the tabs' buttons, only its own is a stop of the Tab key.
   * @param {string} chosen
   */
  show(chosen) {
    for (const each of this.nav.querySelectorAll("button")) {
      const isChosen = each.textContent === chosen
      each.ariaSelected = `${isChosen}`
      each.tabIndex = isChosen ? 0 : -1
    }
    for (const [name, tab] of this.tabs) tab.element.hidden = name !== chosen
    this.tabs.get(chosen)?.open()
    this.shownTab = chosen
    this.writeAddress()
  }

  /** @param {KeyboardEvent} event */
  moveAmongTabs(event) {
    if (event.key !== "ArrowLeft" && event.key !== "ArrowRight") return
    const buttons = [...this.nav.querySelectorAll("button")]
    const present = buttons.findIndex((each) => each === event.target)
    const step = event.key === "ArrowRight" ? 1 : -1
    const next = buttons[(present + step + buttons.length) % buttons.length]
    next.focus()
    next.click()
  }

  lookSoon() {
    this.isHurried = true
    // With no timer, a look is under way, and the next will follow it soon.
    if (this.lookTimer) {
      clearTimeout(this.lookTimer)
      this.look()
    }
  }

  /** Ask what has changed, again and again. This takes little of the time, even on a slow store. */
  async look() {
    const tab = this.mapTab
    const began = performance.now()
    this.lookTimer = 0
    this.isHurried = false
    if (this.isGone) return
    const view = { window: tab?.map.view ?? null, opening: tab?.opening ?? null }
    const news = document.hidden ? null : await this.watched(this.ask("look", view))
    const isChanging = news && tab && tab === this.mapTab && tab.adopt(news)
    const usualPause = isChanging || this.isHurried ? BUSY_MS : IDLE_MS
    const slowPause = Math.min(2 * (performance.now() - began), LONGEST_PAUSE_MS)
    this.lookTimer = setTimeout(() => this.look(), Math.max(usualPause, slowPause))
  }
}

/**
 * Keep JupyterLab from taking the keys that are typed in the page for its own commands.
 * @param {FocusEvent} event
 */
function suppressShortcuts(event) {
  for (const outer of event.composedPath()) {
    if (outer instanceof Element && outer.shadowRoot) {
      outer.setAttribute("data-lm-suppress-shortcuts", "true")
    }
  }
}

/** @param {{model: PanelModel, el: HTMLElement}} component */
export function render({ model, el }) {
  const page = new Cartographer(connect(model), model.owns_address)
  model.on("remove", () => (page.isGone = true))
  // A notebook shows a still picture until it hears that Python answers.
  model.on("msg:custom", () =>
    el.dispatchEvent(new Event("predprey-answer", { bubbles: true, composed: true })),
  )
  el.style.height = "100%"
  el.append(page.element)
  page.element.addEventListener("focusin", suppressShortcuts)
}
