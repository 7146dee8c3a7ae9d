// Keep a view in the browser's address, so that a link reopens it and Back returns to it.

export const REST_MS = 400 // without a move, before a view counts as visited

export class Address {
  // `mark` is "?" or "#". onBack is given the link that the browser has gone to.
  constructor(mark, onBack) {
    this.mark = mark
    addEventListener("popstate", () => {
      clearTimeout(this.timer)
      this.isFresh = true
      onBack(this.read())
    })
    this.isFresh = true
  }

  read() {
    return Object.fromEntries(
      new URLSearchParams((this.mark === "#" ? location.hash : location.search).slice(1)),
    )
  }

  urlOf(link) {
    const words = new URLSearchParams(Object.entries(link).filter(([, value]) => value))
    return new URL(
      this.mark + `${words}`.replaceAll("%3A", ":").replaceAll("%2C", ","),
      location.href,
    ).href
  }

  // The first link after an arrival only spells out the address that was opened.
  write(link) {
    clearTimeout(this.timer)
    const url = this.urlOf(link)
    if (this.isFresh) history.replaceState(null, "", url)
    else if (url !== location.href)
      this.timer = setTimeout(() => history.pushState(null, "", url), REST_MS)
    this.isFresh = false
  }
}

export function numbersIn(text, separator, count) {
  const numbers = (text ?? "").split(separator).map((part) => (part.trim() ? Number(part) : NaN))
  return numbers.length === count && numbers.every(Number.isFinite) ? numbers : null
}
