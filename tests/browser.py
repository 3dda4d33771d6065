"""Headless Chromium, which shows 1280 × 720 pixels and notes each console message and request."""

import json
import os
import shutil

import pytest
from selenium import webdriver
from selenium.webdriver import ActionChains, Keys

_QUIET = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --disable-dev-shm-usage"
)


def start(profile):
    program, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (program and driver):
        pytest.skip("needs chromium and chromedriver")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    as_root = ["--no-sandbox"] if os.geteuid() == 0 else []
    for flag in (*_QUIET.split(), f"--user-data-dir={profile}", *as_root):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    browser = webdriver.Chrome(options, webdriver.ChromeService(driver))
    browser.set_window_size(1280, 720)
    width, height = browser.execute_script("return [innerWidth, innerHeight]")
    browser.set_window_size(2 * 1280 - width, 2 * 720 - height)
    return browser


class Page:
    """A report, and what a reader does with it."""

    def __init__(self, browser, folder):
        self.browser, self.script = browser, browser.execute_script
        browser.get("about:blank")  # or the page would keep its controls, as after a reload
        browser.get((folder / "report.html").as_uri())

    def __call__(self, selector):
        return self.browser.find_element("css selector", selector)

    def all(self, selector, part="textContent"):
        code = "return [...document.querySelectorAll(arguments[0])].map(it => it[arguments[1]])"
        return self.script(code, selector, part)

    def press(self, *keys):
        ActionChains(self.browser).send_keys(*keys).perform()

    def go_to(self, time):
        self.script("byId('time').blur(); byId('time').focus()")
        self.press(str(time), Keys.ENTER)

    @property
    def time(self):
        return float(self("#time").get_property("value"))

    def drawn_off(self):
        code = """const state = now();
            return run.nodes.id.filter((_, node) => markOf(run, state, node).shape === "cross")"""
        return self.script(code)

    def reading(self, chart):
        return self(f"#charts h2:has(+ svg[aria-label='{chart}']) span").get_property("textContent")

    def click_node(self, place):
        x, y = self.script(f"return map.pixel(now().positions[{place}])")
        size = (canvas := self("#map")).size
        offset = round(x - size["width"] / 2), round(y - size["height"] / 2)
        ActionChains(self.browser, 0).move_to_element_with_offset(canvas, *offset).click().perform()
        return self("#node").text

    def is_in_view(self, selector):
        box = self.script("return arguments[0].getBoundingClientRect()", self(selector))
        return 0 <= box["top"] < box["bottom"] <= 720 and 0 <= box["left"] < box["right"] <= 1280


def problems(browser):
    """Console errors, and what a report asked for beyond itself, since the last call."""
    events = (json.loads(entry["message"])["message"] for entry in browser.get_log("performance"))
    asked = [each["params"] for each in events if each["method"] == "Network.requestWillBeSent"]
    asked = [each for each in asked if each["documentURL"].startswith("file:")]
    urls = [each["request"]["url"] for each in asked if each["type"] != "Document"]
    errors = [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"]
    return errors + [url for url in urls if not url.startswith("data:")]
