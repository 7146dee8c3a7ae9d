import os
import re
import socket
import subprocess
from contextlib import contextmanager
from pathlib import Path
from urllib.request import urlopen

import nbformat
import pytest
from browsing import Tunnel, browser_page, colour_at, frame_of, go_to, on_map, settled
from playwright.sync_api import expect
from running import free_port, predprey, started, until

import predprey_dask as pp
from predprey_dask._app.shared_state import SharedState, boxes_from_centre
from predprey_dask._app.visit import AtlasVisit

expect.set_options(timeout=90_000)


@contextmanager
def server_for(store, *options):
    """Its address. It must print no warning."""
    with (
        Path("server.log").open("w") as log,
        started(
            "predprey", "serve", store, "--port=0", *options, stdout=subprocess.PIPE, stderr=log
        ) as server,
    ):
        yield server.stdout.readline().split()[-1]
    assert Path("server.log").read_text() == ""


@contextmanager
def served(store, *options):
    with server_for(store, *options) as url, browser_page(url) as (page, problems):
        page.goto(url)
        yield page
        assert problems == []


def tab(page, name):
    page.get_by_role("tab", name=name, exact=True).click()


def zoom_and_refine(page):
    expect(page.locator(".facts")).to_contain_text("Level 1, magnified 1\xd7")
    page.mouse.move(*on_map(page, 0.1, 0.1))
    for _ in range(2):
        page.mouse.wheel(0, -400)
    expect(page.locator(".facts")).to_contain_text("Level 1, magnified 4\xd7")
    page.get_by_label("Samples per pixel").first.select_option("1")
    page.get_by_role("button", name="Refine here").click()
    expect(page.locator(".status")).to_contain_text("Computed")
    expect(page.locator(".facts")).to_contain_text("Level 3, magnified 4\xd7")
    page.mouse.click(*on_map(page, 0.7, 0.7))
    expect(page.locator(".outcome").first).to_contain_text(re.compile(r"T1 = .*(Extinc|Survives)"))


def assert_in_view(page, *selectors):
    size = page.viewport_size
    for selector in selectors:
        box = page.locator(selector).first.bounding_box()
        assert box["x"] + box["width"] <= size["width"]
        assert box["y"] + box["height"] <= size["height"]


@pytest.mark.long
def test_the_map_moves_fits_and_keeps_its_colours(atlas):
    with served("map.zarr") as page:
        zoom_and_refine(page)
        with page.expect_download() as download:
            page.get_by_text("Save PNG").click()
        assert download.value.path().read_bytes().startswith(b"\x89PNG")
        for width, height in ((1000, 700), (1920, 1080), (1366, 768)):
            page.set_viewport_size({"width": width, "height": height})
            settled(page)
            assert_in_view(page, ".paths .side", ".readout", ".status")
            assert frame_of(page)[2] > 0.38 * width

        go_to(page, "T1=0:15 T2=0:15")
        far = colour_at(page, 3.5 / 15, 8.5 / 15)
        until(lambda: page.evaluate("location.search").startswith("?x=0:15&"))
        go_to(page, "T1=3:4 T2=8:9")
        assert colour_at(page, 0.5, 0.5) == pytest.approx(far, abs=4)
        expect(page.locator("canvas.inset")).to_be_visible()
        page.get_by_label("Range", exact=True).select_option("fit")
        expect(page.get_by_label("To", exact=True).first).not_to_have_value("20")
        page.get_by_label("From", exact=True).first.fill("0")
        page.get_by_label("To", exact=True).first.fill("1")
        page.keyboard.press("Enter")
        until(lambda: colour_at(page, 0.5, 0.5) == [253, 231, 36])
        until(lambda: "range=0:1&" in page.evaluate("location.search"))

        page.reload()  # the link holds the view and the point
        expect(page.locator(".outcome").first).to_contain_text(re.compile("Extinc|Survives"))
        expect(page.locator(".facts")).to_contain_text("magnified 15\xd7")
        while not page.evaluate("location.search").startswith("?x=0:15&"):
            page.go_back()
        expect(page.locator(".facts")).to_contain_text("magnified 1\xd7")

        page.mouse.dblclick(*on_map(page, 0.5, 0.5))
        page.get_by_role("button", name="Zoom in").click()
        page.locator("canvas.map").press("+")
        expect(page.locator(".facts")).to_contain_text("magnified 8\xd7")
        for _ in range(6):
            page.locator("canvas.map").press("-")
        expect(page.locator(".facts")).to_contain_text("magnified 1\xd7")
        page.mouse.move(*on_map(page, 0.5, 0.5))
        pattern = r"T1 = [\d.]{3,5}, T2 = [\d.]{3,5}\. Mean survival time \(yr\): [\d.]{2,10}\b"
        expect(page.locator(".readout")).to_contain_text(re.compile(pattern))


def zoom_in_time_and_save(page):
    series = page.locator(".explorer-tab .series")
    series.press("+")
    series.press("ArrowRight")
    expect(series).to_have_attribute("data-sampled", "7,17")
    with page.expect_download() as download:
        page.get_by_role("button", name="Save table").click()
    rows = download.value.path().read_text().splitlines()
    assert (rows[0], rows[1][:2], rows[-1][:3]) == ("t,N,P,climate", "7,", "17,")


@pytest.mark.long
def test_the_explorer_follows_its_address_and_every_gesture(atlas):
    with server_for("map.zarr") as url, browser_page(url, has_touch=True) as (page, problems):
        series, alert = page.locator(".explorer-tab .series"), page.get_by_role("alert")
        good_spell = page.get_by_label("Good spell, T1 (yr)", exact=True)
        page.goto(f"{url}?tab=explorer&climate=mild&set=T1:4,<img>:1,K:x&t=30:40")
        for words in ('no climate "mild"', 'no parameter "<img>"', '"K:x"', "after the end"):
            expect(alert).to_contain_text(words)
        expect(good_spell).to_have_value("4")
        expect(series).to_have_attribute("data-sampled", "0,20")
        page.goto(f"{url}?tab=explorer&set=K:-1")
        expect(page.locator(".explorer-tab .outcome")).to_contain_text("K = -1 is not allowed")

        page.goto(f"{url}?x=0:15&y=0:15&point=6.5,6")  # as release 0.4.0 wrote it
        expect(page.locator(".map-tab .outcome")).to_contain_text("T1 = 6.5")
        tab(page, "Model explorer")
        expect(good_spell).to_have_value("6.5")
        page.goto(f"{url}?point=6.5,6&tab=explorer&set=T1:2,t_max:1000")
        expect(series).to_have_attribute("data-sampled", "0,1000")
        expect(good_spell).to_have_value("2")

        def sampled_after(gesture):
            before = series.get_attribute("data-sampled")
            gesture()
            expect(series).not_to_have_attribute("data-sampled", before)
            ends = series.get_attribute("data-sampled")
            return [float(end) for end in ends.split(",")]

        def drag(*touches):
            """Each touch is a list of the fingers' places, in pixels from the middle."""
            session = page.context.new_cdp_session(page)
            kinds = ["touchStart", *["touchMove"] * (len(touches) - 1), "touchEnd"]
            for kind, places in zip(kinds, [*touches, []], strict=True):
                points = [{"x": x + place, "y": y} for place in places]
                session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})

        def drag_box():
            page.keyboard.down("Shift")
            page.mouse.down()
            page.mouse.move(x + 50, y)
            page.mouse.up()
            page.keyboard.up("Shift")

        box = series.bounding_box()
        x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
        page.mouse.move(x, y)
        start, end = sampled_after(lambda: page.mouse.wheel(0, -400))
        assert end - start == pytest.approx(500, rel=1e-3)
        start, end = sampled_after(lambda: drag([-40, 40], [-80, 80]))
        assert end - start == pytest.approx(250, rel=1e-2)
        assert sampled_after(lambda: drag([0], [-60]))[0] > start
        start, end = sampled_after(drag_box)
        assert end - start < 40
        until(lambda: f"t={start:.12g}:{end:.12g}" in page.evaluate("location.search"))
        page.get_by_role("button", name="Whole run").click()
        until(lambda: "&t=" not in page.evaluate("location.search"))
        assert sampled_after(page.go_back) == [start, end]
        with page.expect_download() as download:
            page.get_by_label("Format of the figure").select_option("pdf")
            page.get_by_role("button", name="Save figure").click()
        assert download.value.path().read_bytes().startswith(b"%PDF")
        assert problems == []


def test_one_piece_of_work_goes_through_the_tabs(atlas):
    with served("map.zarr") as page:
        expect(page.locator("head meta[name=viewport]")).to_have_count(1)
        settled(page)
        for _ in range(2):
            page.keyboard.press("Tab")
        expect(page.locator("canvas.map")).to_be_focused()
        go_to(page, "T1=6.5 T2=6")
        page.get_by_role("button", name="Open in the explorer").click()
        outcome = page.locator(".explorer-tab .outcome")
        time = float(atlas.scenario.simulate(T1=6.5, T2=6, e=0.9)["survival_time"])
        expect(page.get_by_label("Good spell, T1 (yr)", exact=True)).to_have_value("6.5")
        page.get_by_label("Climate amplitude, e", exact=True).fill("0.9")
        page.keyboard.press("Enter")
        expect(outcome).to_contain_text(f"Extinction at t = {time:.4g} yr: predators fell")
        page.get_by_label("Slider of Good spell").press("End")
        expect(page.get_by_label("Good spell, T1 (yr)", exact=True)).to_have_value("15")

        zoom_in_time_and_save(page)

        tab(page, "Phase")
        expect(page.locator(".phase-outcome")).to_contain_text("starts at its initial values")
        page.get_by_label("Phase at the start", exact=True).fill("0.25")
        page.keyboard.press("Enter")
        until(lambda: "phase:0.25&" in page.evaluate("location.search"))
        page.reload()
        expect(page.locator(".phase-outcome")).to_contain_text("starts at phase 0.25")
        expect(page.locator(".phase-tab .legend")).to_contain_text("Nullcline of prey")
        expect(page.get_by_label("Time along the run", exact=True)).to_have_value("17")
        tab(page, "Model explorer")
        page.get_by_label("Slider of Range of the yearly noise").press("End")
        expect(outcome).to_contain_text("The probability of extinction by 20 yr")
        expect(
            page.locator(".explorer-tab").get_by_label("Probability of extinction")
        ).to_be_visible()

        tab(page, "New map")
        page.get_by_label("Vertical axis").select_option("")
        page.get_by_label("Horizontal axis").select_option(
            label="Prey carrying capacity, K (prey/ha)"
        )
        expect(page.locator(".form-message")).to_contain_text("2 tiles and 2,048 trajectories")
        page.get_by_role("button", name="Start").click()
        expect(page.get_by_label("Map", exact=True)).to_have_value(re.compile("-K-"))
        expect(page.locator(".facts")).to_contain_text("Level 1")
        made = pp.open(next(Path("map.maps").iterdir()))
        assert (list(made.axes), made.scenario.parameters["e"]) == (["K"], 0.9)
        page.get_by_text("Bifurcation curves").click()
        expect(page.locator(".figure .legend")).to_contain_text("Hopf")


@pytest.mark.long
def test_visitors_take_turns_and_see_their_own_work(atlas):
    shared = SharedState(atlas._store)
    first, second, whole = AtlasVisit(shared), AtlasVisit(shared), [[0, 1], [0, 1]]
    first.refine(whole, 64)
    assert second.look(whole)["status"] is None
    second.refine([[0, 0.1], [0, 0.1]], 1)
    assert second.look(whole)["status"]["words"] == "Waiting for another visitor's work"
    until(lambda: first.look(whole)["status"]["share"])
    first.stop()
    until(lambda: second.look(whole)["status"]["words"].startswith("Computed"))
    assert boxes_from_centre(((0, 0.75), (0.25, 1)), 2)[0].corner.place == (1, 2)


@pytest.mark.long
def test_a_read_only_page_follows_another_process_and_shows_text_as_text():
    markup = "<img src=x onerror=alert(1)>$$x$$"
    model = {
        "name": markup,
        "parameters": {"a": {"value": 1, "description": markup, "unit": markup}, "t_max": 1},
        "equations": {"N": "-a"},
        "initial": {"N": {"value": 1, "description": markup}},
    }
    axes = {"a": {"range": [0.01, 10], "scale": "log"}, "N0": (0, 1)}
    pp.Atlas.create("map.zarr", pp.Scenario(model), axes)
    with served("map.zarr", "--read-only") as page:
        expect(page.locator(".facts")).to_contain_text("Nothing is computed")
        expect(page.get_by_role("button", name="Refine here")).to_have_count(0)
        page.get_by_text("Save PNG").click()
        expect(page.locator(".facts")).to_contain_text("Nothing is computed in that window")
        predprey("zoom", "map.zarr", "--size=256", "--samples=1")
        page.mouse.move(*on_map(page, 0.5, 0.5))
        expect(page.locator(".readout")).to_contain_text("Final <img src=x")
        for name in ("Model explorer", "About"):
            tab(page, name)
            expect(
                page.locator("main").get_by_text("<img src=x").locator("visible=true").first
            ).to_be_visible()
            assert page.locator("img").count() == 0


@pytest.mark.long
def test_a_scan_is_browsed_through_a_tunnel_that_drops():
    pp.Atlas.create("scan.zarr", pp.Scenario.load("fig10")).compute(256, 1, progress=False)
    with server_for("scan.zarr") as url:
        tunnel = Tunnel(url)
        with browser_page(tunnel.url) as (page, problems):
            page.goto(tunnel.url)
            page.mouse.click(*on_map(page, 0.82, 0.5))
            expect(page.locator(".outcome").first).to_contain_text("Extinction at t = 9.")
            assert problems == []
            tab(page, "Phase")
            tunnel.cut()  # while the server prepares its answer
            expect(page.get_by_role("alert")).to_contain_text("The server does not answer")
        for _ in range(2):
            assert b"Cartographer" in urlopen(url).read()


@pytest.mark.long
def test_a_page_finds_its_computation_after_a_reload_and_its_view_after_a_restart(atlas):
    port = free_port()
    url = f"http://localhost:{port}/"
    with browser_page(url) as (page, _):
        with server_for("map.zarr", f"--port={port}", "--workers=1"):
            page.goto(f"{url}?x=1:2&y=1:2")
            page.get_by_label("Samples per pixel").first.select_option("64")
            page.get_by_role("button", name="Refine here").click()
            expect(page.get_by_role("button", name="Stop")).to_be_enabled()
            page.reload()
            page.get_by_role("button", name="Stop").click()
            expect(page.locator(".status")).to_contain_text("Stopped")
        expect(page.get_by_role("alert")).to_contain_text("The server does not answer")
        with server_for("map.zarr", f"--port={port}"):
            expect(page.get_by_role("alert")).to_have_count(0)
            expect(page.locator(".facts")).to_contain_text("magnified 15\xd7")


def test_what_a_browser_sends_is_bounded(atlas):
    store, whole = atlas._store, [[0, 1], [0, 1]]
    visit = AtlasVisit(SharedState(store))
    for words, request in {
        "samples must be": lambda: visit.refine(whole, 10**6),
        "outside the atlas": lambda: visit.look([[0, 9], [0, 1]]),
        "reading only": lambda: AtlasVisit(SharedState(store, read_only=True)).refine(whole, 1),
        "from the list": lambda: visit.form("preset:../models/ricker", {}, None),
        "something unknown": lambda: visit.handler("_source"),
        "level = 1e": lambda: visit.tile("survival_time", 10**9, [0, 0], False),
    }.items():
        with pytest.raises(pp.InputError, match=words):
            request()
    assert SharedState(store).store("../map") is store


@pytest.mark.long
def test_the_map_works_in_jupyterlab(atlas, tmp_path):
    cell = nbformat.v4.new_code_cell("import predprey_dask as pp\npp.open('map.zarr').explore()")
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    nbformat.write(nbformat.v4.new_notebook(cells=[cell], metadata=kernel), "map.ipynb")
    port, folders = free_port(), ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR")
    options = [f"--port={port}", "--ip=127.0.0.1", "--no-browser", "--allow-root"]
    options += ["--IdentityProvider.token=dummy", "--LabApp.news_url=None"]
    options += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    options += ["--LabApp.extension_manager=readonly"]
    env = os.environ | dict.fromkeys(folders, str(tmp_path / "jupyter"))
    with (
        started("jupyter-lab", *options, env=env) as lab,
        browser_page(origin := f"http://127.0.0.1:{port}") as (page, problems),
    ):
        try:
            until(lambda: list(Path("jupyter").glob("jpserver-*.json")))
            until(lambda: socket.socket().connect_ex(("127.0.0.1", port)) == 0)
            page.set_viewport_size({"width": 1280, "height": 900})
            page.goto(f"{origin}/lab/tree/map.ipynb?token=dummy")
            page.get_by_text(re.compile(r"\| Idle")).wait_for()
            page.locator(".jp-Notebook .cm-content").first.click()
            page.keyboard.press("Control+Enter")
            zoom_and_refine(page)
            assert_in_view(page, ".paths .side")
            tab(page, "Model explorer")
            with page.expect_download() as download:
                page.get_by_role("button", name="Save spec").click()
            assert "[parameters]" in download.value.path().read_text()
            tab(page, "Map")
            page.get_by_label("Go to").press_sequentially("dd")  # which would delete a cell
            expect(page.get_by_label("Go to")).to_have_value("dd")
            assert [each for each in problems if each.startswith("http")] == []
        finally:
            page.screenshot(path=os.environ.get("SHOT", "lab.png"))
            lab.terminate()  # which also ends its kernel
            lab.wait(30)
    assert len(atlas.info()["levels"]) == 2
