"""A headless Chromium that makes no connection of its own."""

import os
import shutil
from contextlib import contextmanager
from tempfile import TemporaryDirectory

FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-sync "
    "--disable-background-networking --disable-component-update --hide-scrollbars "
    "--disable-dev-shm-usage --window-size=1400,1000"
).split()


def find_programs():
    """Return the paths of the browser and its driver, with None for a missing one."""
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    return browser, shutil.which("chromedriver")


@contextmanager
def open_browser():
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location, driver = find_programs()
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    with TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        for flag in [*FLAGS, f"--user-data-dir={profile}", *["--no-sandbox"] * is_root]:
            options.add_argument(flag)
        # With the driver's path given, Selenium downloads nothing.
        with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
            yield browser
