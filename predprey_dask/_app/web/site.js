// A published site: the map, from files beside this one.

import { button, messageOf } from "./dom.js"
import { Address } from "./links.js"
import { AtlasMap } from "./map.js"
import { tileKey } from "./tiles.js"

/** @import { Part } from "./tiles.js" */
/** @import { Curve, Manifest } from "./types.js" */
/** @typedef {Manifest & {folder: string, curves: Curve[] | null}} SiteManifest */

const MESSAGE_MS = 3000

/**
 * @param {string} path
 * @param {RequestInit} [options]
 */
async function fetched(path, options) {
  const response = await fetch(path, options)
  if (!response.ok) throw new Error(`Could not load ${path} (${response.status}).`)
  return response
}

/**
 * @param {SiteManifest} manifest
 * @param {Part} part
 */
async function fetchPart({ folder, layers }, { layer, tile, isExact }) {
  const layerIndex = layers.findIndex(({ name }) => name === layer.name)
  const ending = isExact ? "exact" : "sketch"
  const response = await fetched(`${folder}/${layerIndex}/${tileKey(tile)}.${ending}`)
  return response.arrayBuffer()
}

/**
 * @param {AtlasMap} map
 * @param {string} url
 */
async function copyLink(map, url) {
  try {
    await navigator.clipboard.writeText(url)
    map.say("The link to this view is copied.")
    setTimeout(() => map.say(""), MESSAGE_MS)
  } catch {
    prompt("The link to this view", url) // A page has a clipboard only over HTTPS.
  }
}

/** @param {HTMLElement} main */
async function openSite(main) {
  const response = await fetched("atlas.json", { cache: "no-cache" })
  /** @type {SiteManifest} */
  const manifest = await response.json()
  const { curves } = manifest
  const map = new AtlasMap(manifest, {
    fetchPart: (part) => fetchPart(manifest, part),
    curves: curves && (async () => curves),
  })
  const address = new Address("#", (link) => map.open(link))
  map.onChange = () => address.write(map.link)
  map.open(address.read())
  map.controls.element.append(button("Copy link", () => copyLink(map, address.urlOf(map.link))))
  main.replaceChildren(map.element, map.controls.element)
}

const main = document.getElementsByTagName("main")[0]
openSite(main).catch((error) => {
  main.textContent = messageOf(error)
  if (location.protocol === "file:") {
    main.append(" A browser reads this folder only through a web server.")
  }
})
