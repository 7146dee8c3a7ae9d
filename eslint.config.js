import js from "@eslint/js"
import globals from "globals"

// `_app/assets.py` joins the modules into one script, and knows only these forms.
const UNJOINABLE = [
  "ImportDefaultSpecifier",
  "ImportNamespaceSpecifier",
  "ImportExpression",
  "ExportDefaultDeclaration",
  "ExportAllDeclaration",
  "ExportSpecifier",
  "ExportNamedDeclaration > VariableDeclaration[kind!='const']",
  "ExportNamedDeclaration > VariableDeclaration > VariableDeclarator[id.type!='Identifier']",
]
const message = 'Write `import { name } from "./file.js"`, and `export` before one declaration.'

export default [
  { ignores: ["*", "!predprey_dask/", "!tests/"] },
  js.configs.recommended,
  { rules: { eqeqeq: "error", "no-var": "error", "prefer-const": "error" } },
  {
    files: ["predprey_dask/**/*.js"],
    languageOptions: { globals: globals.browser },
    rules: {
      "no-restricted-syntax": ["error", ...UNJOINABLE.map((selector) => ({ selector, message }))],
    },
  },
  { files: ["tests/**/*.js"], languageOptions: { globals: globals.node } },
]
