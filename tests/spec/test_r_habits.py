"""Each mistake of someone who thinks in R, deSolve or odin is met with its cause and remedy."""

import shlex
from pathlib import Path

import pytest
import typer

import predprey_dask as pp
from predprey_dask._cli import _GROUPS, app
from predprey_dask._spec.formulas.advice import EQUIVALENTS
from predprey_dask._spec.formulas.source import FUNCTIONS
from predprey_dask._spec.model.reader import load_model

MODEL = """name = "logistic"
[parameters]
r = 0.5
K = 10
[equations]
N = "r * N"
[initial]
N = 1
"""
SPEC = """model = "variable-territory"
climate = "alternating"
[parameters]
t_max = 5
[axes]
T1 = [0, 50]
"""
EQUATION = 'N = "r * N"'
COMMANDS = typer.main.get_command(app)


def refusal(text):
    Path("file.toml").write_text(text, "utf-8")
    with pytest.raises(pp.InputError) as caught:
        pp.Scenario.load("file.toml")
    return str(caught.value)


@pytest.mark.parametrize(
    ("right", "wrong", "words"),
    [
        ("[equations]", "[equation]", "'equation'. Did you mean 'equations'?"),
        ("[equations]", "[derivs]", "go under [equations]"),
        ("[initial]", "[yini]", "go under [initial]"),
        ("[parameters]", "[parms]", "Write [parameters]"),
        (EQUATION, 'dN = "r * N"', "Write N in place of dN"),
        (EQUATION, 'dNdt = "r * N"', "Write N in place of dNdt"),
        (EQUATION, '"dN/dt" = "r * N"', "Write N in place of dN/dt"),
        (EQUATION, '"deriv(N)" = "r * N"', "Write N in place of deriv(N)"),
        (EQUATION, 'dN/dt = "r * N"', "write the species alone"),
        (EQUATION, "deriv(N) <- r * N", "write the species alone"),
        (EQUATION, "N' = r * N", "write the species alone"),
        (EQUATION, "update(N) <- r * N", "Under [next]"),
        (EQUATION, 'N[t+1] = "r * N"', "Under [next]"),
        (EQUATION, 'N[i] = "r * N[i]"', "with an index needs quotes"),
        (EQUATION, "N = r * N", "in quotes"),
        (EQUATION, "N = 2 * N", "in quotes"),
        (EQUATION, 'N = "r *\n N"', "stays on one line"),
        (EQUATION, "f <- function(t, y, parms) {", "This is R code"),
        ("N = 1", "initial(N) <- 1", "Under [initial]"),
        ("N = 1", "N0 = 1", "Write N in place of N0"),
        ("N = 1", "N = c(1, 2)", "square brackets"),
        ("r = 0.5", "r <- 0.5", "Write = in place of <-"),
        ("r = 0.5", "r <- user(0.5)", "write the value alone"),
        ("r = 0.5", "r = .5", "digit before its point"),
        ("r = 0.5", "r = 5.", "digit after its point"),
        ("r = 0.5", "r = 5L", "Leave out the L"),
        ("r = 0.5", "r = 1/3", "does no arithmetic"),
        ("r = 0.5", "r = 10^-3", "does no arithmetic"),
        ("r = 0.5", 'r = "K / 2"', "term under [define]"),
        ("r = 0.5", 'r = "0.5"', "Leave out the quotes"),
        ("r = 0.5", "r = TRUE", "1 or 0"),
        ("r = 0.5", "r = true", "Write 1 for true"),
        ("r = 0.5", "r = NA", "Give a value"),
        ("r = 0.5", "r = Inf", "finite number"),
        ("r = 0.5", "r = 0.5,", "with no comma"),
        ("r = 0.5", "r = 0.5; s = 1", "no semicolon"),
        ("r = 0.5", "r = 1,500", "thousands take no comma"),
        ("r = 0.5", "r = list(value = 1)", "in braces"),
        ("r = 0.5", "r.max = 0.5", "write r_max"),
        ("r = 0.5", "birth.rate = 0.5", "write birth_rate"),
        ("r = 0.5", "birth rate = 0.5", "no spaces"),
        ("r = 0.5", "\N{GREEK SMALL LETTER ALPHA} = 0.5", "needs quotes"),
        ("r = 0.5", "r = 0.5\nr = 1", "given twice"),
    ],
)
def test_a_mistake_in_a_model_file(right, wrong, words):
    assert words in refusal(MODEL.replace(right, wrong))


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("N <- r * N", "only the right side"),
        ("dN/dt = r * N", "only the right side"),
        ("(N > 1) && (N < K)", "the word and"),
        ("(N > 1) || (N < K)", "the word or"),
        ("!(N > 1)", "the word not"),
        ("N %in% K", "x == a or x == b"),
        ("if (N > 1) r else 0", "ifelse(condition, a, b)"),
        ("ifelse(N > 1, TRUE, FALSE)", "1 for true"),
        ("ln(N)", "Write log(x)"),
        ("log(N, 10)", "log(x) / log(base)"),
        ("round(N, 2)", "round(100 * x) / 100"),
        ("ceiling(N)", "ceil(x)"),
        ("gamma(N)", "no gamma function"),
        ("median(N)", "Known here: "),
        ("as.numeric(N)", "unknown function 'as.numeric'"),
        ("sqr(N)", "Did you mean 'sqrt'?"),
        ("lagvalue(t - 1)", "delay(N, tau)"),
        ("N[t - 1]", "delay(species, tau)"),
        ("r * N(t)", "write N alone"),
        ("r(1 - N)", "r * (...)"),
        ("2(1 - N)", "needs its *"),
        ("2N", "needs its *"),
        ("r N", "needs its *"),
        ("r * (1 - N", "bracket is missing"),
        ("r.max * N", "Write r_max"),
        ("parms$r * N", "by its name alone"),
        ("parms['r'] * N", "by its name alone"),
        ("sum(1:10)", "no ranges"),
        ("sin(time)", "Time is called t"),
        ("e^N", "exp(x)"),
        ("r \N{MULTIPLICATION SIGN} N", "Write *"),
        ("N\N{SUPERSCRIPT TWO}", "N^2"),
        ("r * N # growth", "after the closing quote"),
    ],
)
def test_a_mistake_in_a_formula(formula, words):
    assert words in refusal(MODEL.replace("r * N", formula))


def test_no_function_that_exists_is_said_to_be_missing():
    assert EQUIVALENTS.keys().isdisjoint(FUNCTIONS)


@pytest.mark.parametrize(
    "text",
    [
        MODEL.replace('"', "\N{LEFT DOUBLE QUOTATION MARK}"),
        MODEL.replace("[equations]", "[Equations]"),
        MODEL.replace("r * N", "ifelse(r<-1, 0, round(N))"),
        MODEL.replace(EQUATION, f'{EQUATION}\ndN = "0"') + "dN = 0",
    ],
)
def test_what_only_resembles_a_mistake_is_read(text):
    Path("file.toml").write_text(text, "utf-8")
    assert pp.Scenario.load("file.toml").parameters["N0"] == 1


@pytest.mark.parametrize(
    ("right", "wrong", "words"),
    [
        ("[0, 50]", "c(0, 50)", "square brackets"),
        ("[0, 50]", "0:50", "its two ends"),
        ("[0, 50]", "seq(0, 50, by = 1)", "its two ends"),
        ("t_max = 5", "t.max = 5", "write t_max"),
        ("t_max = 5", "N = 5", "parameter N0"),
        ("t_max = 5", "times = 5", "t_max"),
        ("[parameters]", "[initial]", "set N0 under [parameters]"),
        ("[parameters]", "t_max = 5\n[parameters]", "under [parameters]"),
        ("[parameters]", 'method = "lsoda"\n[parameters]', 'Write "auto"'),
        ("[parameters]", "atol = 1e-6\n[parameters]", "rtol"),
        ('"alternating"', "alternating", "in quotes"),
        ("variable-territory", r"C:\Users\me\voles.toml", "forward slashes"),
        ("variable-territory", r"C:\temp\new.toml", "forward slashes"),
        ('"alternating"', r'{ kind = "series", file = "data\nao.csv" }', "forward slashes"),
        ('"alternating"', '{ kind = "series", file = "a.csv", flip = TRUE }', "true or false"),
    ],
)
def test_a_mistake_in_a_spec(right, wrong, words):
    assert words in refusal(SPEC.replace(right, wrong))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda scenario: scenario.simulate(parms={"e": 1}), "by its own name"),
        (lambda scenario: scenario.simulate(y=[1, 2]), "N0"),
        (lambda scenario: scenario.simulate(N=2), "parameter N0"),
        (lambda scenario: scenario.simulate(e="0.2"), "Leave out the quotes"),
        (lambda scenario: scenario.simulate(e=True), "Write 1 for true"),
        (lambda scenario: scenario.simulate({"t.max": 5}), "Did you mean 't_max'?"),
        (lambda scenario: pp.Atlas.create("a.zarr", scenario, {"T1": "0:50"}), "two numbers"),
        (lambda _: pp.Scenario("variable-territory", method="ode45"), 'Write "rkf45"'),
        (lambda _: pp.Scenario("C:\temp\voles.toml"), "forward slashes"),
    ],
)
def test_a_mistake_in_python(quick, call, words):
    with pytest.raises(pp.InputError) as caught:
        call(quick)
    assert words in str(caught.value)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("simulate fig4b --set T=8,swing=1", "Write --set T=8 --set swing=1"),
        ("simulate fig4b --set 'T=0.5 swing=1'", "Write --set T=0.5 --set swing=1"),
        ("simulate fig4b --set T=8 swing=1", "write --set swing=1"),
        ("simulate fig4b T=8", "write --set T=8"),
        ("simulate fig4b 'T<-8'", "write --set T=8"),
        ("simulate T=8", "a spec or a preset comes first"),
        ("simulate fig4b --set T = 8", "with no spaces"),
        ("simulate fig4b --t_max 8", "--set t_max=VALUE"),
        ("simulate fig4b --set e=0,5", "Decimals take a point"),
        ("simulate fig4b --set e=1:10", "under [axes]"),
        ("simulate fig4b --set 'e=c(1, 2)'", "Give one value"),
        ("simulate fig4b --set e=TRUE", "Write 1 for true"),
        ("simulate fig4b --set e=1/3", "Work it out"),
        ("simulate fig4b --log TRUE", "takes no TRUE"),
        ("simulate fig4b out.csv", "-o out.csv"),
        ("simulate fig4b \N{EN DASH}set T=8", "two hyphens"),
        ("simulate my model.toml", "in quotes"),
        ("run fig4b map.zarr T1=0:4", "under [axes]"),
        ("run fig4b map.zarr dry.run=TRUE", "Write --dry-run"),
        ("zoom map.zarr size=256", "Write --size 256"),
        ("zoom map.zarr 'T1=c(0,4)'", "like T1=0:4"),
        ("plot map.zarr map.png", "-o map.png"),
        ("help run", "predprey run --help"),
    ],
)
def test_a_mistake_on_the_command_line(line, words, capsys):
    with pytest.raises((SystemExit, pp.InputError)) as caught:
        COMMANDS(shlex.split(line), prog_name="predprey")
    assert words in str(caught.value) + capsys.readouterr().err
    assert list(Path().iterdir()) == []


def test_the_help_has_each_summary_whole_on_one_line_under_its_heading():
    context = COMMANDS.context_class(COMMANDS, info_name="predprey", terminal_width=78)
    sections = dict(part.split(":\n", 1) for part in COMMANDS.get_help(context).split("\n\n")[5:-1])
    listed = [line.split(maxsplit=1) for part in sections.values() for line in part.splitlines()]
    assert list(sections) == list(_GROUPS)
    assert dict(listed) == {
        name: command.help.splitlines()[0] for name, command in COMMANDS.commands.items()
    }


@pytest.mark.parametrize("name", COMMANDS.commands)
def test_the_example_in_each_help_parses(name):
    command = COMMANDS.commands[name]
    program, called, *words = shlex.split(command.epilog.splitlines()[-1])
    assert (program, called) == ("predprey", name)
    if name == "submit":
        command = command.commands[words.pop(0)]
    assert command.make_context(name, words).params


@pytest.mark.parametrize(
    "entries",
    [
        'N = "dN <- r * N"',
        f'{EQUATION}\n[define]\ngrowth = "growth <- r * N"',
        f'{EQUATION}\n[[events]]\nevery = 1\nset = {{ N = "N <- N / 2" }}',
    ],
)
def test_an_assignment_is_refused_wherever_it_stands(entries):
    assert "only the right side" in refusal(MODEL.replace(EQUATION, entries))


@pytest.mark.parametrize("name", ["climate", "t", "r", "N"])
def test_an_arrow_after_another_name_still_compares(name):
    """Stores carry their model, and earlier releases read such a formula in this way."""

    def tree(formula):
        Path("file.toml").write_text(f'{MODEL}[define]\ncold = "{formula}"', "utf-8")
        return pp.Scenario.load("file.toml")._spec.problem.model.term_trees["cold"]

    assert tree(f"{name} <- 0.5") == tree(f"{name} < -0.5")


def test_a_stored_model_with_an_assignment_opens_as_the_comparison_that_it_was():
    def stored_rate(formula):
        model = load_model({"equations": {"N": formula}, "initial": {"N": 1}}, folder=None)
        return model.species[0].rate

    assert stored_rate("N <- 2 * N") == stored_rate("N < -2 * N")
