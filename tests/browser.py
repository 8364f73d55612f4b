"""Driving pages in a real headless Chromium, with every outside request blocked."""

import json
import os
import re
import shutil
import subprocess
import sys
from contextlib import contextmanager


def find_chromium():
    names = (os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    return next(filter(None, map(shutil.which, names)), None)


@contextmanager
def open_browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        flags = [
            "--disable-gpu",
            "--disable-quic",
            "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
        ]
        browser = playwright.chromium.launch(executable_path=find_chromium(), args=flags)
        yield browser
        browser.close()


def open_page(browser, address, size=(1366, 768)):
    """The page, and a list that gathers its outside requests, failed requests and script errors."""
    page, troubles = browser.new_page(viewport={"width": size[0], "height": size[1]}), []
    page.set_default_timeout(60_000)

    def refuse(route):
        troubles.append(route.request.url)
        route.abort()

    page.route(re.compile(r"^https?://(?!127\.0\.0\.1[:/])"), refuse)
    page.on("response", lambda response: response.status >= 400 and troubles.append(response.url))
    page.on("pageerror", lambda error: troubles.append(str(error)))
    page.goto(address)
    return page, troubles


@contextmanager
def serving(*words):
    """Run Python with `words`, and give the address that it prints."""
    with subprocess.Popen(
        [sys.executable, "-u", *map(str, words)], stdout=subprocess.PIPE, text=True
    ) as server:
        try:
            yield next(
                found[0] for line in server.stdout if (found := re.search(r"http://[\d.:]+", line))
            )
        finally:
            server.terminate()


def choose(page, control, option):
    page.locator(f".v-select.{control} .v-select__slot").click()
    page.locator(".menuable__content__active").get_by_role("option", name=option).first.click()


def step_to(page, year, button="Step"):
    page.get_by_role("button", name=button, exact=True).click()
    page.locator("#year", has_text=re.compile(f"^year {year}$")).wait_for()


def place_of(page, x, y):
    """Where a point of the map, in its own coordinates, is on the screen."""
    west, east, south, north, _ = view_of(page)
    box = page.locator("#map .plot").bounding_box()
    across, down = (x - west) / (east - west), (north - y) / (north - south)
    return box["x"] + across * box["width"], box["y"] + down * box["height"]


def view_of(page):
    """The map's west, east, south and north edges, and its width on the ground."""
    return json.loads(page.locator("#map[data-colour]").get_attribute("data-view"))


def middle_of(page, segments, row):
    point = segments.geometry.to_crs(3857).iloc[row].interpolate(0.5, normalized=True)
    return place_of(page, point.x, point.y)


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def type_in(page, control, text):
    page.locator(f".{control} input").fill(text)
    page.keyboard.press("Enter")


def wait_for_plans(page, words=""):
    """Wait until the view Plans is up to date, and has these words. Give its answer."""
    page.locator(".plans:not(.stale)", has_text=words).locator(".answer").wait_for()
    return page.locator(".plans .answer").inner_text()
