"""The files of `web/`, and its ES modules joined into one script for each page.

A notebook has no address from which a browser could fetch a module, and some static hosts serve
scripts with a type that browsers refuse for modules. One script works in both places. Each module
keeps a scope of its own there, and sees only what it imports. ESLint allows only the forms of
`import` and `export` that are rewritten here.
"""

import re
from graphlib import TopologicalSorter
from pathlib import Path

WEB = Path(__file__).parent / "web"
_IMPORT = re.compile(r'^import \{([^}]*)\} from "\./(\w+\.js)"$', re.MULTILINE)
_EXPORT = re.compile(r"^export ((?:async function|function\*?|class|const) (\w+))", re.MULTILINE)


def read(name: str) -> str:
    return (WEB / name).read_text("utf-8")


def _modules_of(entry: str) -> list[str]:
    """Return a module and all that it needs, each after those that it imports. A cycle raises."""
    imports: dict[str, list[str]] = {}
    waiting = [entry]
    while waiting:
        name = waiting.pop()
        if name not in imports:
            imports[name] = [imported for _, imported in _IMPORT.findall(read(name))]
            waiting += imports[name]
    return list(TopologicalSorter(imports).static_order())


def _import_as_constants(statement: re.Match[str]) -> str:
    names = statement[1].replace(" as ", ": ")
    return f'const {{{names}}} = modules["{statement[2]}"]'


def _as_function(name: str) -> str:
    """Return a statement that runs a module, and keeps its exports in `modules`."""
    source = read(name)
    exports = ", ".join(exported for _, exported in _EXPORT.findall(source))
    body = _EXPORT.sub(r"\1", _IMPORT.sub(_import_as_constants, source))
    return f'modules["{name}"] = (() => {{\n{body}\nreturn {{ {exports} }}\n}})();\n'


def script(entry: str) -> str:
    """Return one script that runs a module, such as "site.js", and all that it imports."""
    functions = [_as_function(name) for name in _modules_of(entry)]
    return "\n".join(['"use strict";', "const modules = {};", *functions])


def component(entry: str) -> str:
    """Return `script` as a module that exports the entry's `render`, as Panel asks."""
    return f'{script(entry)}\nexport const render = modules["{entry}"].render\n'
