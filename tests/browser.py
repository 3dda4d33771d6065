"""Headless Chromium, which notes each console message and request."""

import json
import os
import shutil

import pytest
from selenium import webdriver

_QUIET = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --disable-dev-shm-usage --window-size=1280,1100"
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
    return webdriver.Chrome(options, webdriver.ChromeService(driver))


def problems(browser):
    """Console errors, and what a report asked for beyond itself, since the last call."""
    events = (json.loads(entry["message"])["message"] for entry in browser.get_log("performance"))
    asked = [each["params"] for each in events if each["method"] == "Network.requestWillBeSent"]
    urls = [each["request"]["url"] for each in asked if each["documentURL"].startswith("file:")]
    errors = [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"]
    return errors + [
        url for url in urls if not url.startswith("data:") and url != browser.current_url
    ]
