// Check the GitHub Actions workflows with actionlint, which npm has as WebAssembly.

import { readdirSync, readFileSync } from "node:fs"
import { createLinter } from "actionlint"

const FOLDER = ".github/workflows"

for (const name of readdirSync(FOLDER)) {
  const path = `${FOLDER}/${name}`
  const lint = await createLinter()
  for (const { line, column, message } of lint(readFileSync(path, "utf-8"), path)) {
    console.error(`${path}:${line}:${column}: ${message}`)
    process.exitCode = 1
  }
}
