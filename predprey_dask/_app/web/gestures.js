// Mouse, touch and keys. Places are shares of the map's frame, from its bottom left.

import { clamp } from "./dom.js"

const CLICK_PIXELS = 5
const DOUBLE_CLICK_MS = 250
const KEY_PANS = {
  ArrowLeft: [0.15, 0],
  ArrowRight: [-0.15, 0],
  ArrowUp: [0, -0.15],
  ArrowDown: [0, 0.15],
}

// `map` has placeOf(event), pan(by), zoom(factor, place), zoomInto(a, b), and the rest used here.
export function listenToGestures(canvas, map) {
  const pointers = new Map()
  let [travel, corner, click] = [0, null, null]
  const spread = () => {
    const [a, b = a] = [...pointers.values()]
    const centre = map.placeOf({
      clientX: (a.clientX + b.clientX) / 2,
      clientY: (a.clientY + b.clientY) / 2,
    })
    return [centre, Math.hypot(a.clientX - b.clientX, a.clientY - b.clientY)]
  }

  canvas.onpointerdown = (event) => {
    if (event.button) return
    canvas.setPointerCapture(event.pointerId)
    travel = pointers.size ? Infinity : 0
    pointers.set(event.pointerId, event)
    corner = event.shiftKey ? map.placeOf(event) : null
  }
  canvas.onpointermove = (event) => {
    const last = pointers.get(event.pointerId)
    if (!last) return map.hover(map.placeOf(event))
    travel += Math.hypot(event.clientX - last.clientX, event.clientY - last.clientY)
    const [before, gap] = spread()
    pointers.set(event.pointerId, event)
    const [after, newGap] = spread()
    if (corner) return map.select([corner, after])
    if (gap && newGap) map.zoom(gap / newGap, before)
    map.pan(after.map((at, i) => at - before[i]))
  }
  canvas.onpointerup = canvas.onpointercancel = (event) => {
    if (!pointers.delete(event.pointerId)) return
    const place = map.placeOf(event)
    map.select(null)
    if (travel >= CLICK_PIXELS && corner) map.zoomInto(corner, place)
    if (travel >= CLICK_PIXELS || event.type === "pointercancel") return
    map.hover(place)
    clearTimeout(click)
    click = setTimeout(() => map.click(place), DOUBLE_CLICK_MS)
  }
  canvas.onpointerleave = (event) => event.pointerType === "mouse" && map.hover(null)
  canvas.ondblclick = (event) => {
    clearTimeout(click)
    map.zoom(event.shiftKey ? 2 : 0.5, map.placeOf(event))
  }
  const wheel = (event) => {
    event.preventDefault()
    const pixels = event.deltaY * (event.deltaMode ? 30 : 1)
    map.zoom(2 ** clamp(pixels / 400, -1, 1), map.placeOf(event))
  }
  canvas.addEventListener("wheel", wheel, { passive: false })
  canvas.onkeydown = (event) => {
    const factor = { "+": 0.5, "=": 0.5, "-": 2, 0: Infinity, Home: Infinity }[event.key]
    if (event.ctrlKey || event.metaKey || event.altKey || !(factor || KEY_PANS[event.key])) return
    event.preventDefault()
    if (factor) map.zoom(factor)
    else map.pan(KEY_PANS[event.key])
  }
}
