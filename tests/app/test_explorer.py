"""The explorer's answers: zoomed runs, and the files that it saves."""

import codecs
import io
import tomllib
from base64 import b64decode
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from running import predprey

import predprey_dask as pp
from predprey_dask._app.downloads import spec_text
from predprey_dask._app.limits import with_step_limit
from predprey_dask._app.visit import ModelVisit
from predprey_dask._spec.model.reader import built_in_models
from predprey_dask._spec.spec import differences, load_spec, preset_names, spec_from_table


def visit_of(source):
    if isinstance(source, dict):
        return ModelVisit(spec_from_table(source, "test", None))
    return ModelVisit(load_spec(source))


def choice(climate=None, **values):
    return {"climate": climate, "values": values}


def floats(text):
    return np.frombuffer(b64decode(text))


def first_line(path):
    return floats(path["t"]), floats(path["panels"][0]["lines"][0])


def saved(visit, chosen, kind, **more):
    file = visit.download(chosen, kind, **more)
    return b64decode(file["content"])


@pytest.mark.parametrize(
    ("source", "values"),
    [
        ("fig4b", {"noise": 0.3, "seed": 7}),
        pytest.param("hare-lynx-counts", {"seed": 7, "area": 1}, marks=pytest.mark.long),
        pytest.param("viability", {"seed": 7}, marks=pytest.mark.long),
        pytest.param("fig4a-uncertain", {"seed": 7}, marks=pytest.mark.long),
        pytest.param("variable-territory-delay", {}, marks=pytest.mark.long),
        pytest.param(
            {
                "model": {
                    "equations": {"N": "N * (1 - N)"},
                    "diffusion": {"N": "0.3 * N"},
                    "initial": {"N": 1},
                }
            },
            {"seed": 7},
            marks=pytest.mark.long,
        ),
    ],
)
def test_a_window_samples_the_same_run_more_finely(source, values):
    # With this t_max and window, all the times are exact in binary.
    visit, chosen = visit_of(source), choice(t_max=46.875, **values)
    whole, zoomed = visit.path(chosen), visit.path(chosen, [11.71875, 17.578125])
    (t, y), (fine_t, fine_y) = first_line(whole), first_line(zoomed)
    _, coarse, fine = np.intersect1d(t, fine_t, return_indices=True)
    assert (len(coarse), len(fine_t)) == ((8, 8) if whole["isDotted"] else (376, 3001))
    assert_array_equal(fine_y[fine], y[coarse])
    assert zoomed["caption"] == whole["caption"]


def test_a_zoomed_fan_has_the_same_runs():
    visit, chosen = visit_of("fig4b"), choice(t_max=37.5, noise=0.5, e=0.9)
    whole, zoomed = visit.fan(chosen, runs=40), visit.fan(chosen, [0, 9.375], runs=40)
    assert zoomed["caption"] == whole["caption"]
    assert_array_equal(floats(zoomed["bands"]["N"][0])[:301:4], floats(whole["bands"]["N"][0])[:76])


def test_thinned_censuses_do_not_hide_a_two_year_cycle():
    visit = visit_of({"model": {"next": {"N": "3 - N"}, "initial": {"N": 1}}})
    t, y = first_line(visit.path(choice(t_max=12_004)))
    assert_array_equal(y, 1 + t % 2)
    assert y.mean() == pytest.approx(1.5, abs=0.02)
    t, _ = first_line(visit.path(choice(t_max=12_004), [100.5, 110.2]))
    assert_array_equal(t, np.arange(100, 112))


@pytest.mark.parametrize(
    ("chosen", "has_panel"),
    [
        (choice("constant", level=0.5), False),
        (choice("constant", noise=0.1), True),
        (choice(), True),
    ],
)
def test_only_a_changing_climate_gets_a_panel(chosen, has_panel):
    panels = visit_of("fig4b").path(chosen, [1, 2])["panels"]
    assert any(panel["isClimate"] for panel in panels) == has_panel


def test_the_one_who_died_is_named_and_drawn_with_its_threshold():
    model = {
        "next": {name: name for name in "ABCDE"} | {"W": "W / 2"},
        "initial": dict.fromkeys("ABCDE", 1) | {"W": {"value": 1, "description": "weasels"}},
        "extinction": {"W": 0.2},
    }
    path = visit_of({"model": model}).path(choice())
    assert "t = 3 yr: weasels fell to the threshold of 0.2." in path["caption"]
    assert "no panel for 2 of the 6" in path["caption"]
    assert path["thresholds"] == "weasels at or below 0.2"
    assert [(each["name"], each["threshold"]) for each in path["panels"]][-1] == ("W", 0.2)


@pytest.mark.parametrize("times", [[2, 1], [-1, 5], [0, float("nan")], "0:5", [1], [0, "5"]])
def test_a_bad_window_is_refused(times):
    with pytest.raises(pp.InputError, match="time window"):
        visit_of("fig4b").path(choice(), times)


def test_a_window_is_cut_to_the_run():
    visit, chosen = visit_of("fig4b"), choice(t_max=20)
    assert list(floats(visit.path(chosen, [15, 99])["t"])[[0, -1]]) == [15, 20]
    assert list(floats(visit.path(chosen, [50, 99])["t"])[[0, -1]]) == [0, 20]


def test_the_saved_spec_gives_the_saved_table_and_needs_no_other_file():
    Path("record.csv").write_text("year,snow\n2001,3\n2002,-1\n2003,4\n2004,0\n")
    Path("own.toml").write_text(
        'model = "variable-territory"\n[climate]\nkind = "series"\nfile = "record.csv"\n'
        "[uncertain]\nK = { uniform = [7, 9] }\n"
    )
    visit, chosen = visit_of("own.toml"), choice(t_max=4, e=1 / 3, seed=2**53 - 1)
    Path("record.csv").unlink()
    Path("own.toml").unlink()
    spec, table = saved(visit, chosen, "toml"), saved(visit, chosen, "csv")
    assert list(Path().iterdir()) == []
    Path("run.toml").write_bytes(spec)
    predprey("simulate", "run.toml", "-o", "run.csv")
    assert Path("run.csv").read_bytes() == table
    drawn = first_line(visit.path(chosen))[1]
    assert_allclose(pd.read_csv(io.BytesIO(table))["N"], drawn, rtol=1e-11)


@pytest.mark.parametrize(
    "source",
    [
        *("shock-margin", "stage-structured", "hare-lynx-owl"),
        pytest.param(None, marks=pytest.mark.long, id="all"),
    ],
)
def test_a_saved_spec_reads_back_as_the_same_problem(source):
    for name in [source] if source else [*preset_names(), *built_in_models()]:
        problem = load_spec(name).problem
        again = spec_from_table(tomllib.loads(spec_text(problem)), name, None).problem
        assert differences(again.to_table(), with_step_limit(problem).to_table()) == []
        assert again.model.species == problem.model.species


def test_a_spec_from_a_pixel_can_still_turn_to_the_stiff_method():
    problem = replace(load_spec("fig4b").problem, method="rkf45", stiff_method="rosenbrock")
    assert tomllib.loads(spec_text(problem))["method"] == "auto"


def test_users_names_stay_text_in_saved_files():
    name = '=1+1"\n[x] ../<b>'
    model = {"name": name, "next": {"lièvre": "3 - lièvre"}, "initial": {"lièvre": 1}}
    visit = visit_of({"model": model})
    assert visit.download(choice(), "toml")["name"] == "1-1-x-b-run.toml"
    assert tomllib.loads(saved(visit, choice(), "toml").decode())["model"]["name"] == name
    table = saved(visit, choice(), "csv", times=[2, 3])
    assert table == codecs.BOM_UTF8 + "t,lièvre,climate\n2,1,0\n3,2,0\n".encode()
    with pytest.raises(pp.InputError, match="Save the spec"):
        visit.download(choice(t_max=1e9), "csv")
    with pytest.raises(pp.InputError, match="from the list"):
        visit.download(choice(), "exe")


@pytest.mark.long
def test_the_saved_figure_is_that_of_simulate():
    visit, chosen = visit_of("fig4b"), choice(t_max=20)
    figure = saved(visit, chosen, "png", log=True)
    assert list(Path().iterdir()) == []
    predprey("simulate", "fig4b", "--set", "t_max=20", "--log", "-o", "run.png")
    assert figure == Path("run.png").read_bytes()


def test_a_figure_of_a_later_window_marks_no_extinction_within_it():
    visit, chosen = visit_of("fig4b"), choice(t_max=40, T1=6.5, T2=6, e=0.9)
    drawing = saved(visit, chosen, "svg", times=[20, 40]).decode()
    assert ">start of the time window<" in drawing.lower()
    assert ">extinction<" not in drawing.lower()
