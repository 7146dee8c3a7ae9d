// Keep a view in the browser's address, so that a link reopens it and Back returns to it.

/** @import { Link } from "./types.js" */

export const REST_MS = 400 // A view counts as visited once it has not moved for this long.

export class Address {
  /**
   * @param {"?" | "#"} mark The character after which the address holds the view.
   * @param {(link: Link) => unknown} onBack It is given the link that the browser has gone to.
   */
  constructor(mark, onBack) {
    this.mark = mark
    this.timer = 0
    this.hasJustArrived = true
    addEventListener("popstate", () => {
      clearTimeout(this.timer)
      this.hasJustArrived = true
      onBack(this.read())
    })
  }

  /** @returns {Link} */
  read() {
    const text = this.mark === "#" ? location.hash : location.search
    return Object.fromEntries(new URLSearchParams(text.slice(1)))
  }

  /**
   * Return the whole address of a link, without its empty values.
   * @param {Link} link
   */
  urlOf(link) {
    const pairs = new URLSearchParams(Object.entries(link).filter(([, value]) => value))
    const text = `${pairs}`.replaceAll("%3A", ":").replaceAll("%2C", ",")
    return new URL(this.mark + text, location.href).href
  }

  /**
   * Add a link to the history. The first after an arrival only spells out the present address.
   * @param {Link} link
   */
  write(link) {
    clearTimeout(this.timer)
    const url = this.urlOf(link)
    if (this.hasJustArrived) {
      history.replaceState(null, "", url)
    } else if (url !== location.href) {
      this.timer = setTimeout(() => history.pushState(null, "", url), REST_MS)
    }
    this.hasJustArrived = false
  }
}

/**
 * Return the numbers in a text, or null unless it has exactly `count` and nothing else.
 * @param {string | undefined} text
 * @param {string} separator
 * @param {number} count
 */
export function numbersIn(text, separator, count) {
  const numbers = (text ?? "").split(separator).map((part) => (part.trim() ? Number(part) : NaN))
  return numbers.length === count && numbers.every(Number.isFinite) ? numbers : null
}
