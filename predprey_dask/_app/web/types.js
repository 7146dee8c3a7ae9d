// The shapes of what Python sends, and of what the map's modules pass to each other.
// A fraction is a place along a whole axis, and a place is one across the map's frame. Both run
// from 0 to 1, from the bottom left.

/**
 * @typedef {number[][]} View A low and a high fraction for each axis.
 * @typedef {number[]} Box A level and then, for each axis, its first tile and that after its last.
 * @typedef {{level: number, place: number[]}} Tile
 * @typedef {{x: number, y: number, width: number, height: number}} Frame A part of a canvas.
 * @typedef {Record<string, string>} Link The keys and values of an address.
 * @typedef {(name: string, args?: object) => Promise<any>} Ask Sends a request to `visit.py`.
 */

/**
 * An output that the map can show. See `manifest.py`.
 * @typedef {object} Layer
 * @property {string} name
 * @property {string} words Its label, with the unit.
 * @property {string} group The heading under which it is listed.
 * @property {"amount" | "categories" | "dots"} kind
 * @property {string} undefined The words for a pixel that has no value.
 * @property {string} colours The name of its usual palette.
 * @property {string[][]} [entries] The words and the colour of each category.
 * @property {number[]} [range] The ends of its scale for the whole map, unless there are many.
 * @property {number[]} [logRange] Those of a logarithmic scale.
 * @property {boolean} marksExtinction It is false where the values themselves show extinction.
 * @property {string | null} [survival] The words for a pixel in which every run survived.
 */

/**
 * @typedef {object} Curve A bifurcation curve, with a row of fractions for each axis.
 * @property {string} words
 * @property {string} colour
 * @property {boolean} dashed
 * @property {number[][]} shares
 */

/**
 * @typedef {object} AxisDescription
 * @property {number} low
 * @property {number} high
 * @property {boolean} [log]
 * @property {string} [name]
 * @property {string} [label]
 * @property {string} [unit]
 */

/**
 * @typedef {object} Manifest
 * @property {string} title
 * @property {AxisDescription[]} axes
 * @property {View} bounds
 * @property {number} deepest The deepest level that float64 can resolve.
 * @property {Box[]} boxes
 * @property {View[]} frames Those of the latest dive.
 * @property {Layer[]} layers
 * @property {Record<string, string>} palettes
 * @property {Record<"failed" | "undefined" | "notPositive" | "extinct", string>} marks Colours.
 * @property {Record<"notPositive" | "all" | "some", string>} markWords
 * @property {string} extinction What counts as an extinction, or "" if nothing does.
 */

/**
 * A tile at low precision. See `web_tiles.py`.
 * @typedef {object} Sketch
 * @property {number} low
 * @property {number} high
 * @property {Uint8Array} codes
 * @property {Uint8Array | null} extinctions The percentage of each pixel's runs, if any has one.
 */

/**
 * All that decides how a tile looks.
 * @typedef {object} Scene
 * @property {Layer} layer
 * @property {import("./tiles.js").TileCache} cache
 * @property {string[]} palette
 * @property {Manifest["marks"]} marks
 * @property {import("./axes.js").Axis} scale That of the colours, or of a scan's vertical axis.
 * @property {boolean} showsExtinction
 */

/**
 * @typedef {object} Span The pixels of a tile that are in view along one axis.
 * @property {number} first
 * @property {number} stop
 * @property {(pixel: number) => number} edge Where a pixel begins on the canvas.
 */

/**
 * @typedef {{tile: Tile, sketch: Sketch, spans: Span[]}} DrawnTile
 * @typedef {{tile: Tile, sketch: Sketch, index: number}} Pixel
 */

export {}
