"""What a notebook shows while it runs, when it is interrupted, and once it is saved."""

import os
import re
import signal
import socket
from contextlib import contextmanager
from pathlib import Path

import nbformat
import numpy as np
import pytest
from browsing import browser_page
from IPython.core.formatters import DisplayFormatter
from nbclient import NotebookClient
from nbconvert import HTMLExporter
from playwright.sync_api import expect
from running import free_port, started, until

import predprey_dask as pp
from predprey_dask._spec.formulas.draws import DRAWS
from predprey_dask._spec.model.bad_draws import _REQUIREMENTS, bad_draw_lines

pytestmark = pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")  # Panel's old names

MOST_SAVED_BYTES = 2_000_000  # This is for three maps. The libraries alone take over 6 MB.
CELLS = [
    "import holoviews as hv\nimport predprey_dask as pp\natlas = pp.open('map.zarr')",
    "atlas.explore()",
    "atlas.holoviews()",
    "atlas.holoviews('samples') * hv.Points([(2, 3)])",
]


def notebook_of(cells):
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    cells = [nbformat.v4.new_code_cell(source) for source in cells]
    return nbformat.v4.new_notebook(cells=cells, metadata=kernel)


def test_results_are_displayed_in_words(atlas):
    results = [atlas.compute(512, 1), atlas.verify(), atlas.merge(atlas.copy("copy.zarr"))]
    shown = [DisplayFormatter().format(result)[0] for result in results]
    assert shown == [
        {"text/plain": "Nothing to compute. Reused 4 tiles."},
        {"text/plain": "Checked 4 tiles and the metadata: all sound."},
        {"text/plain": "No tile was new."},
    ]


def test_a_script_gets_its_interrupt_and_can_go_on(quick, request):
    # A process that was started in the background ignores Ctrl-C.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))

    def interrupt(report):
        if report.tiles:
            signal.raise_signal(signal.SIGINT)

    atlas = pp.Atlas.create("map.zarr", quick)
    with pytest.raises(KeyboardInterrupt) as caught:
        atlas.compute(512, 1, workers=1, progress=interrupt)
    assert caught.type is KeyboardInterrupt
    assert caught.value._render_traceback_() == caught.value.__notes__
    assert "saved in the store" in caught.value.__notes__[0]
    assert atlas.compute(512, 1, progress=False).reused
    assert atlas.verify(complete=True)


def test_a_bad_draw_lists_the_calls_that_can_cause_it():
    model = {
        "parameters": {"p": 2},
        "define": {"z": "rnorm(0, 1)"},
        "next": {"N": "rbinom(round(N), p) + z"},
        "initial": {"N": {"value": "rpois(p)"}},
    }
    parsed = pp.Scenario(model)._spec.problem.model
    [line] = bad_draw_lines(parsed, ["bad_draw"])
    assert re.findall(r"[:;] (.*?), which needs", line) == [
        "rbinom(round(N), p) in N of [next]",
        "rpois(p) in N of [initial]",
        "rnorm(0, 1) in z of [define]",
    ]
    assert bad_draw_lines(parsed, ["blow_up"]) == []
    events = [{"every": 5, "set": {"N": "N * runif(0.1, p)"}}]
    model = {"parameters": {"p": 2}, "equations": {"N": 0}, "initial": {"N": 1}, "events": events}
    [line] = bad_draw_lines(pp.Scenario(model)._spec.problem.model, ["bad_draw"])
    assert "runif(0.1, p) in N of event 1, which needs min of at most max" in line
    assert list(_REQUIREMENTS) == [draw.name for draw in DRAWS]


def drawn_marks(plot):
    """The texts in the legend, and the picture of the marks."""
    import holoviews as hv

    figure = hv.render(plot)
    [picture] = [each for each in figure.renderers if type(each.glyph).__name__ == "ImageRGBA"]
    labels = [item.label.value for item in figure.legend[0].items if item.visible]
    return labels, picture.data_source.data["image"][0]


def test_holoviews_marks_survivors_and_extinctions(atlas):
    fraction = atlas.window()["survival_fraction"].values
    labels, picture = drawn_marks(atlas.holoviews())
    assert labels == ["survives to 20 yr"]
    np.testing.assert_array_equal(picture == 0xFFFFFFFF, fraction == 1)
    labels, picture = drawn_marks(atlas.holoviews("samples"))
    assert labels == ["extinct in every run"]
    np.testing.assert_array_equal(picture != 0, fraction == 0)


@pytest.mark.long
def test_an_interrupt_in_a_notebook_is_one_line(atlas):
    source = "import signal\natlas.compute(512, 2, progress=lambda _: signal.raise_signal(2))"
    notebook = notebook_of([CELLS[0], source, "atlas.compute(512, 2, progress=False)"])
    NotebookClient(notebook, allow_errors=True).execute()
    [error], [report] = (cell.outputs for cell in notebook.cells[1:])
    assert (error.ename, len(error.traceback)) == ("KeyboardInterrupt", 1)
    assert error.traceback[0].startswith("Stopped. All that was finished is saved")
    assert report.data["text/plain"].startswith("Computed ")


@contextmanager
def jupyterlab():
    """Start JupyterLab on loopback, and give its origin."""
    port, folders = free_port(), ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR")
    options = [f"--port={port}", "--ip=127.0.0.1", "--no-browser", "--allow-root"]
    options += ["--IdentityProvider.token=dummy", "--LabApp.news_url=None"]
    options += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    options += ["--LabApp.extension_manager=readonly"]
    env = os.environ | dict.fromkeys(folders, str(Path("jupyter").absolute()))
    with started("jupyter-lab", *options, env=env) as lab:
        try:
            until(lambda: list(Path("jupyter").glob("jpserver-*.json")))
            until(lambda: socket.socket().connect_ex(("127.0.0.1", port)) == 0)
            yield f"http://127.0.0.1:{port}"
        finally:
            lab.terminate()  # which also ends its kernels
            lab.wait(30)


def assert_only_stills(page, name):
    expect(page.locator("img[alt][src^='data:image/png']:visible")).to_have_count(3, timeout=90_000)
    expect(page.locator("canvas, .banner")).to_have_count(0)
    page.screenshot(path=f"{name}.png")


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:Your element with mimetype")  # Panel leaves an empty output
def test_a_notebook_is_live_and_is_saved_light_with_still_pictures(atlas):
    nbformat.write(notebook_of(CELLS), "live.ipynb")
    size = {"width": 1280, "height": 2400}
    with jupyterlab() as origin, browser_page(origin, viewport=size) as (page, problems):
        page.goto(f"{origin}/lab/tree/live.ipynb?token=dummy")
        page.get_by_text(re.compile(r"\| Idle")).wait_for()
        page.get_by_role("menuitem", name="Run", exact=True).click()
        page.get_by_text("Run All Cells", exact=True).click()
        try:
            expect(page.locator(".predprey-still")).to_have_count(3, timeout=180_000)
            expect(page.locator(".predprey-still:visible")).to_have_count(0, timeout=60_000)
            page.locator("canvas.map[aria-busy=false]").wait_for()
        finally:
            page.screenshot(path="live.png")
        # HoloViews asks for some of Panel's style sheets, and works without them.
        assert [each for each in problems if each.startswith("http") and ".css" not in each] == []
        with page.expect_response(
            lambda answer: answer.request.method == "PUT" and "contents/live" in answer.url
        ):
            page.keyboard.press("Control+s")
        assert Path("live.ipynb").stat().st_size < MOST_SAVED_BYTES

        page.reload()
        assert_only_stills(page, "reopened")

        exported, _ = HTMLExporter().from_filename("live.ipynb")
        page.goto("about:blank")
        page.set_content(exported)
        assert_only_stills(page, "exported")
        page.set_content(re.sub(r"(?s)<script.*?</script>", "", exported))
        assert_only_stills(page, "without-scripts")
