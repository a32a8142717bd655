"""Driving the view in real Chromium."""

import re
import shutil
import time
from contextlib import contextmanager

import numpy as np
import pytest

_QUIET = "disable-background-networking disable-component-update disable-sync disable-quic"
_PATIENCE = 120
"""Seconds. Without a graphics card, and on a busy host, a frame takes several."""
_SCENE = """name => {
    const node = Object.entries(window.__viserSceneTree?.getState() ?? {})
        .find(([key]) => key.endsWith(name))?.[1];
    return node?.effectiveVisibility ? Array.from(node.message.props.points) : [];
}"""
_LABELS = """() => Object.entries(window.__viserSceneTree.getState())
    .filter(([key, node]) => key.includes("/label_") && node?.effectiveVisibility)
    .map(([key, node]) => [key, node.message.props.text])"""
_ON_SCREEN = """([x, y]) => {
    const {camera, canvas, nodeRefFromName} = window.__viserMutable;
    const world = Object.entries(nodeRefFromName).find(([key]) => key.endsWith("/world"))[1];
    const at = world.localToWorld(camera.position.clone().set(x, y, 0)).project(camera);
    const {left, top, width, height} = canvas.getBoundingClientRect();
    return [left + width * (1 + at.x) / 2, top + height * (1 - at.y) / 2];
}"""


class View:
    """One page."""

    def __init__(self, page, url):
        self.page, self.errors, self.elsewhere = page, [], []
        own = url, "data:", "blob:"
        page.set_default_timeout(1000 * _PATIENCE)
        page.on("pageerror", self.errors.append)
        page.on("request", lambda r: r.url.startswith(own) or self.elsewhere.append(r.url))
        page.goto(url)
        # The library's notice of a missing graphics card would cover the scene.
        page.add_style_tag(content=".mantine-Notification-root {display: none !important}")

    def until(self, condition):
        end = time.monotonic() + _PATIENCE
        while not (result := condition()):
            assert time.monotonic() < end, self.page.inner_text("body")
            self.page.wait_for_timeout(100)
        return result

    def text(self, block):
        return self.page.evaluate("id => document.getElementById(id)?.textContent ?? ''", block)

    def drawn(self, name):
        """Return the points (n, 3) of something in the scene, as the browser holds them."""
        return np.reshape(self.page.evaluate(_SCENE, f"/world/{name}"), (-1, 3))

    def track_labels(self):
        """Return the names of the scene's labels, by the track numbers that they show."""
        labels = self.page.evaluate(_LABELS)
        return {found[0]: name for name, text in labels if (found := re.search(r"#\d+", text))}

    def seek(self, seconds):
        # The library's own settings come first in the page, folded away.
        label = self.page.get_by_text("Seconds", exact=True).first
        field = label.locator("xpath=following::input[not(@type='hidden')][1]")
        field.fill(str(seconds))
        field.press("Enter")

    def choose(self, label, option):
        self.page.get_by_label(label, exact=True).first.click()
        self.page.get_by_role("option", name=option, exact=True).click()

    def click_on(self, place):
        """Click on a place (x, y) of the scene's ground."""
        self.page.mouse.click(*self.page.evaluate(_ON_SCREEN, [float(x) for x in place]))

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()


def need_chromium():
    """Return its path, or skip the test."""
    pytest.importorskip("viser")
    pytest.importorskip("playwright")
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    return path or pytest.skip("there is no chromium on the PATH")


@contextmanager
def browse(output):
    """Open the address that a command has printed, or will print, in the text `output()`."""
    from playwright.sync_api import sync_playwright

    flags = [f"--{flag}" for flag in (*_QUIET.split(), "enable-unsafe-swiftshader")]
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=need_chromium(), args=flags)
        end = time.monotonic() + _PATIENCE
        while not (found := re.search(r"The view is at (http://127\.0\.0\.1:\d+)\n", output())):
            assert time.monotonic() < end, output()
            time.sleep(0.05)
        view = View(browser.new_page(viewport={"width": 900, "height": 600}), found[1])
        yield view
        assert (view.errors, view.elsewhere) == ([], [])
        browser.close()
