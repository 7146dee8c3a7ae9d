// A published site: the map, from files beside this one.

import { button } from "./dom.js"
import { Address } from "./links.js"
import { AtlasMap } from "./map.js"
import { tileKey } from "./tiles.js"

async function fetched(path, options) {
  const response = await fetch(path, options)
  if (!response.ok) throw new Error(`Could not load ${path} (${response.status}).`)
  return response
}

async function openSite(main) {
  const manifest = await (await fetched("atlas.json", { cache: "no-cache" })).json()
  const fetchPart = async (layer, tile, isExact) => {
    const folder = `${manifest.folder}/${manifest.layers.findIndex(({ name }) => name === layer.name)}`
    return (
      await fetched(`${folder}/${tileKey(tile)}.${isExact ? "exact" : "sketch"}`)
    ).arrayBuffer()
  }
  const map = new AtlasMap(manifest, {
    fetchPart,
    curves: manifest.curves && (async () => manifest.curves),
  })
  const address = new Address("#", (link) => map.open(link))
  map.onChange = () => address.write(map.link)
  map.open(address.read())
  const share = async () => {
    const url = address.urlOf(map.link)
    try {
      await navigator.clipboard.writeText(url)
      map.say("The link to this view is copied.")
      setTimeout(() => map.say(""), 3000)
    } catch {
      prompt("The link to this view", url) // a clipboard needs HTTPS
    }
  }
  map.controls.element.append(button("Copy link", share))
  main.replaceChildren(map.controls.element, map.element)
}

const main = document.querySelector("main")
openSite(main).catch((error) => {
  const hint =
    location.protocol === "file:" ? " A browser reads this folder only through a web server." : ""
  main.textContent = error.message + hint
})
