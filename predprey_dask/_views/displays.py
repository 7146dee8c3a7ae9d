"""HTML for notebooks and the app. Equations are MathML, so they need no script and no network."""

from collections.abc import Iterable, Sequence
from html import escape

from .._atlas.summary import fact_rows, level_rows, summarise
from .._atlas.windows import window_of
from .._lattice.tiles import Window
from .._spec.formulas.trees import COMPARISONS, Call, Tree
from .._spec.model.structure import Model
from .._spec.problem import Problem
from .._spec.uncertainty.distributions import uncertain_words
from .._store.store import Store
from .labels import lettered

_MOST_TYPESET, _MOST_RUNS = 32, 100
_BINDING = dict.fromkeys((*COMPARISONS, "and", "or"), 0) | {
    "+": 1,
    "-": 1,
    "neg": 1,
    "*": 2,
    "/": 3,
    "**": 3,
}
_SIGNS = {
    "+": "+",
    "-": "\u2212",
    "*": "\u22c5",
    "<": "&lt;",
    ">": "&gt;",
    "<=": "\u2264",
    ">=": "\u2265",
}
_SIGNS |= {"and": "\u2227", "or": "\u2228"}
_CELL = 'style="text-align:left;padding:1px 12px 1px 0"'


def text(words: object) -> str:
    """Escaped, and with any $ set apart so that a notebook does not typeset it."""
    return escape(str(words)).replace("$", "<span>$</span>")


def table(rows: Iterable[Sequence[object]], has_header: bool = False) -> str:
    lines = []
    for index, row in enumerate(rows):
        tag = "th" if has_header and index == 0 else "td"
        lines.append("<tr>" + "".join(f"<{tag} {_CELL}>{text(x)}</{tag}>" for x in row) + "</tr>")
    return f"<table>{''.join(lines)}</table>"


def _symbol(name: str) -> str:
    stem, _, index = name.partition("_")
    if not index:
        stem = name.rstrip("0123456789")
        index = name[len(stem) :]
    base = f"<mi>{text(lettered(stem))}</mi>"
    return f"<msub>{base}<mi>{text(lettered(index))}</mi></msub>" if index else base


def _formula(tree: Tree, binding: int = 0) -> str:
    """In brackets if it binds less tightly than its place needs."""
    if isinstance(tree, str):
        return _symbol(tree)
    if isinstance(tree, Call):
        body, own = _call(tree), _BINDING.get(tree.op, 4)
    else:
        body, own = f"<mn>{tree:.12g}</mn>", 1 if tree < 0 else 4
    return f"<mrow><mo>(</mo>{body}<mo>)</mo></mrow>" if own < binding else f"<mrow>{body}</mrow>"


def _call(tree: Call) -> str:
    first, last = tree.args[0], tree.args[-1]
    if tree.op == "/":
        return f"<mfrac>{_formula(first)}{_formula(last)}</mfrac>"
    if tree.op == "**":
        return f"<msup>{_formula(first, 4)}{_formula(last)}</msup>"
    if tree.op == "neg":
        return f"<mo>\u2212</mo>{_formula(first, 2)}"
    if tree.op in _SIGNS:
        right = _formula(last, 2 if tree.op in ("-", "*") else 1)
        return f"{_formula(first, max(_BINDING[tree.op], 1))}<mo>{_SIGNS[tree.op]}</mo>{right}"
    inside = "<mo>,</mo>".join(map(_formula, tree.args))
    return f"<mi>{tree.op}</mi><mrow><mo>(</mo>{inside}<mo>)</mo></mrow>"


def _events_html(model: Model) -> str:
    """With reactions and noise."""
    rows = []
    for event in model.table.get("events", ()):
        keys = {str(key).lower(): value for key, value in event.items()}
        changes = ", ".join(f"{name} becomes {value}" for name, value in keys.pop("set").items())
        rows.append((", ".join(f"{key} {value}" for key, value in keys.items()) + ":", changes))
    for reaction in model.table.get("reactions", ()):
        keys = {str(key).lower(): value for key, value in reaction.items()}
        changes = ", ".join(f"{name} changes by {size}" for name, size in keys["change"].items())
        rows.append((f"at the rate {keys['rate']}:", changes))
    rows += [(f"noise of {name}:", x) for name, x in model.table.get("diffusion", {}).items()]
    return table(rows) if rows else ""


def equations_html(model: Model) -> str:
    rate = "<mfrac><mrow><mi>d</mi>{}</mrow><mrow><mi>d</mi><mi>t</mi></mrow></mfrac>"
    rate = "<msup>{}<mo>\u2032</mo></msup>" if model.is_map else rate
    if model.is_indexed or len(model.species) > _MOST_TYPESET:  # as the file has them
        moves = {} if model.reactions else model.table[model.kind]
        rows = [*model.table["define"].items(), *moves.items()]
        return table(
            (name, f"= {formula}") for name, formula in rows[: 4 * _MOST_TYPESET]
        ) + _events_html(model)
    sides = [(_symbol(name), tree) for name, tree in model.terms]
    sides += [
        (rate.format(_symbol(each.name)), each.rate)
        for each in model.species
        if not model.reactions
    ]
    return _events_html(model) + "".join(
        f'<div style="margin:6px 0"><math displaystyle="true">{left}<mo>=</mo>'
        f"{_formula(tree)}</math></div>"
        for left, tree in sides
    )


def _problem_html(problem: Problem, axes: Sequence[str] = ()) -> str:
    varying = uncertain_words(problem.uncertain.to_table()) | dict.fromkeys(axes, "an axis")
    rows = [
        (name, varying.get(name) or f"{p.value:g}", p.unit, p.description)
        for name, p in problem.parameters.items()
        if p.value is not None or name in varying
    ]
    return (
        f"<div><b>{text(problem.model.name)}</b> in the {problem.climate.kind} climate</div>"
        f"<div>{text(problem.model.description)}</div>{equations_html(problem.model)}"
        f"<div>{text(problem.model.source)}</div>"
        f"<details><summary>{len(rows)} parameters</summary>"
        f"{table([('name', 'value', 'unit', ''), *rows], True)}</details>"
    )


def scenario_html(problem: Problem) -> str:
    return f"<div>{_problem_html(problem)}</div>"


def store_html(store: Store, with_path: bool = True, window: Window | None = None) -> str:
    info, spec = summarise(store, window or window_of(store, {})), store.spec
    hidden = ("Model", "Parameters") if with_path else ("Model", "Parameters", "Store")
    facts = [row for row in fact_rows(info) if row[0] not in hidden]
    levels = table(level_rows(info), True) if info["levels"] else ""
    runs = [("run", "started", "finished", "trajectories", "version")] + [
        (
            run["command"],
            run["started"],
            run["finished"] or "",
            f"{run['trajectories']:,}",
            run["versions"].get("predprey-dask", ""),
        )
        for run in info["runs"][-_MOST_RUNS:]
    ]
    history = f"<details><summary>Levels and runs</summary>{levels}{table(runs, True)}</details>"
    model = _problem_html(spec.problem, spec.axis_names)
    return f"<div>{model}{table(facts)}{history * bool(info['runs'])}</div>"
