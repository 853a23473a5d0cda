"""The page of `sr compare`, driven in Chromium with a real pointer and keys."""

import shutil
from pathlib import Path

import pytest

from tests.clips import bars, ffmpeg

playwright = pytest.importorskip("playwright.sync_api")
pytestmark = pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")


def test_it_opens_whole_zooms_on_the_pointer_and_steps_after_a_drag(sr):
    ffmpeg(*bars(0.16, "480x400"), "in.mp4")
    sr("compare", "in.mp4", "-o", "page.html", "-m", "nearest", "--frames", 3)
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1000, "height": 600})
        page.goto(Path("page.html").absolute().as_uri())
        stage, picture = page.locator("main").bounding_box(), page.locator("img").first
        whole = picture.bounding_box()
        assert stage["y"] - 1 <= whole["y"] and stage["height"] - 2 <= whole["height"] <= stage["height"] + 1

        pointer = whole["x"] + whole["width"] / 4, whole["y"] + whole["height"] / 4
        page.mouse.move(*pointer)
        for _ in range(4):
            page.mouse.wheel(0, -100)
        page.wait_for_function(f"() => document.querySelector('img').width > {1.7 * whole['width']}")
        close = picture.bounding_box()
        assert (close["x"] + close["width"] / 4, close["y"] + close["height"] / 4) == pytest.approx(pointer, abs=3)

        page.mouse.move(500, 300)
        page.mouse.down()
        page.mouse.move(700, 300)
        page.mouse.up()
        page.keyboard.press("ArrowRight")
        assert page.locator("#frame").text_content() == "3 of 3"
        assert page.locator("#divider").get_attribute("aria-valuenow") == "70"
        browser.close()
