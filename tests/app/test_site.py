"""A published site, from Python's own file server, under a sub-path, with other hosts blocked."""

import json
import re
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from browsing import browser_page, colour_at, frame_of, go_to, on_map, settled, static_host
from playwright.sync_api import expect
from running import predprey

import predprey_dask as pp

expect.set_options(timeout=90_000)


@contextmanager
def visited(**device):
    with static_host(".") as origin, browser_page(origin, **device) as (page, problems):
        page.goto(f"{origin}/lab/site/")
        settled(page)
        yield page
        assert problems == []


@pytest.mark.long
def test_a_deep_dive_shows_its_last_frame_and_the_stores_values():
    """The boundary is k = log(2 N0). The ripple makes pixels differ even at the bottom."""
    model = {
        "name": "<img src=x onerror=alert(1)>",
        "description": "</script><b>bold</b>",
        "parameters": {"k": 1, "N0": 1, "t_max": 1},
        "define": {"ripple": "sin(1e10 * k) + sin(1e10 * N0)"},
        "equations": {"N": "-k * N"},
        "initial": {"N": "N0"},
        "extinction": {"N": 0.5},
    }
    scenario = pp.Scenario(model, outputs=["final_ripple"])
    atlas = pp.Atlas.create("deep.zarr", scenario, {"k": (0, 2), "N0": (0.6, 2)})
    atlas.dive(depth=30, size=256, progress=False)
    said = predprey("publish", "deep.zarr", "-o", "lab/site")
    sizes = [path.stat().st_size for path in Path("lab/site").rglob("*.*")]
    told = float(re.search(r"about ([\d.]+) MB", said.stderr)[1])
    assert told == pytest.approx(sum(sizes) / 1e6, rel=0.3)

    stored = atlas.window(atlas.frames[30])
    with visited() as page:
        assert (page.locator("img").count(), page.locator("b").count()) == (0, 1)
        expect(page.locator("h1")).to_contain_text("<img src=x")
        expect(page.locator(".about math").first).to_be_visible()
        page.get_by_label("Dive depth").press("End")
        expect(page.locator(".facts")).to_contain_text("Level 30, magnified 1,073,741,824")
        for i, j in ((10, 20), (200, 77), (131, 250)):
            page.mouse.move(*on_map(page, (i + 0.5) / 256, (j + 0.5) / 256))
            settled(page)
            shown = page.locator(".readout").text_content()
            k, start, value = re.findall(r"[=:] (-?[\d.e-]*\d)", shown)
            assert float(value) == pytest.approx(stored["final_ripple"].values[j, i], rel=1e-3)
            value = page.locator(".readout").get_attribute("title").split()[-1]
            assert np.float32(value) == stored["final_ripple"][j, i]
            pixel = stored.sel(k=float(k), N0=float(start), method="nearest")
            assert np.float32(value) == pixel["final_ripple"]

        page.get_by_label("Variable").select_option("survival_time")
        page.wait_for_url(re.compile("variable=survival_time"))
        other = page.context.new_page()
        other.goto(page.url)
        expect(other.locator(".facts")).to_contain_text("Level 30")
        settled(other)
        for fate, colour in ((1, [255, 255, 255]), (0, [253, 231, 36])):
            j, i = np.argwhere(stored["survival_fraction"].values == fate).mean(axis=0)
            assert colour_at(other, i / 256, j / 256) == colour


def test_a_phone_pinches_drags_and_taps(atlas):
    markup = '"><img src=x>{{ 1 }}</title>'
    authors = ["Field, A.", markup]
    atlas.publish("lab/site", title=markup, authors=authors, citation=markup, progress=False)
    phone = {"viewport": {"width": 390, "height": 844}, "has_touch": True, "is_mobile": True}
    with visited(**phone) as page:
        assert page.evaluate("document.documentElement.scrollWidth") == 390
        assert frame_of(page)[2] > 280
        assert (page.title(), page.locator("img").count()) == (markup, 0)
        expect(page.locator(".authors")).to_have_text("; ".join(authors))
        expect(page.locator(".citation")).to_have_text(markup)
        in_head = page.locator("head meta[name=citation_author]").all()
        assert [each.get_attribute("content") for each in in_head] == authors
        for part in (".thresholds", ".about"):
            expect(page.locator(part)).to_contain_text("Extinction means predators at or below")
        touch, (x, y) = page.context.new_cdp_session(page), on_map(page, 0.5, 0.5)

        def gesture(*moments):
            for kind, places in zip(("Start", "Move", "End"), (*moments, []), strict=True):
                points = [{"x": x + dx, "y": y, "id": i} for i, dx in enumerate(places)]
                touch.send(
                    "Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points}
                )

        gesture([-20, 20], [-80, 80])
        expect(page.locator(".facts")).to_contain_text("magnified 4\xd7")
        gesture([0], [-frame_of(page)[2] / 3])
        page.touchscreen.tap(x, y)
        expect(page.locator(".readout")).to_contain_text(re.compile(r"T1 = 8\.7\d*, T2 = 7\.[45]"))
        go_to(page, "T1=99")
        expect(page.locator(".facts")).to_contain_text("no place on this map")

        page.get_by_label("Variable").select_option("samples")
        page.get_by_label("Logarithmic scale").check()
        page.wait_for_url(re.compile("variable=samples.*scale=log"))
        page.goto(f"{page.url.partition('#')[0]}?again#variable=samples&scale=log")
        expect(page.get_by_label("Logarithmic scale")).to_be_checked()
        expect(page.locator(".legend")).to_contain_text("extinct in every run")
        for key in ("Tab", "ArrowRight", "ArrowDown", "Enter"):  # The map is the first stop.
            page.keyboard.press(key)
        page.wait_for_url(re.compile("point=9,6$"))
        expect(page.locator(".readout")).to_contain_text("T1 = 9, T2 = 6. ")


def test_a_site_takes_a_window_and_replaces_only_itself(atlas):
    atlas.zoom(T1=(0, 1), T2=(0, 1), size=256, samples=1, progress=False)
    assert "takes about" in str(atlas.publish("site", dry_run=True))
    assert not Path("site").exists()
    whole = atlas.publish("site", progress=False)
    Path("site/notes.txt").write_text("mine")
    part = atlas.publish("site", T1=(0, 5), deepest=1, variables=["survival_time"], progress=False)
    manifest = json.loads(Path("site/atlas.json").read_text())
    assert (manifest["boxes"], part.files) == ([[1, 0, 1, 0, 2]], 9)
    assert len(list(Path("site").rglob("*.*"))) == 10 < whole.files
    assert str(Path.cwd()) not in Path("site/index.html").read_text()
    for folder, words in (("map.zarr/site", "within a store"), (".", "holds other files")):
        with pytest.raises(pp.InputError, match=words):
            atlas.publish(folder)
