"""Photograph the review of a simulated study. It needs chromium and selenium."""

import re
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import mne
import numpy as np
from pictures import STATIC, shrink
from selenium.webdriver.support.wait import WebDriverWait

from mne_spectral_ica import clean_study
from mne_spectral_ica.simulation import simulate_eeg
from mne_spectral_ica.study.saved_recordings import SavedRecording

sys.path.append(str(Path(__file__).parents[1] / "tests" / "report"))
from browser import open_browser  # noqa: E402

SIZE = dict(width=1440, height=810, deviceScaleFactor=1, mobile=False)
IS_DRAWN = """return document.querySelector(".tiles")
    && !document.querySelector("[aria-busy=true]")"""


def simulate(folder, subject):
    """Write a recording with blinks, hum, muscle and some events."""
    kinds = ["blink", "line", "muscle"]
    raw = simulate_eeg(19, n_sources=10, artifacts=kinds, random_state=subject).raw
    raw.set_annotations(mne.Annotations(np.arange(2, 58, 4.1), 0, "tone"))
    raw.save(fname := folder / f"sub-{subject:02}_eeg.fif")
    return fname


with TemporaryDirectory() as folder, open_browser() as browser:
    out = Path(folder, "cleaned")
    clean_study([simulate(Path(folder), n) for n in range(1, 6)], out, dipoles=False)
    for name in ("sub-01_eeg", "sub-02_eeg"):
        SavedRecording(out, name).set_review("accepted")
    command = ["-m", "mne_spectral_ica", "review", out, "--port", "0", "--no-browser"]
    with subprocess.Popen([sys.executable, *command], stdout=subprocess.PIPE) as server:
        try:
            address = re.search(rb"http\S+", server.stdout.readline())[0].decode()
            browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", SIZE)
            browser.get(f"{address}#recording=sub-03_eeg&start=10")
            wait = WebDriverWait(browser, 120)
            wait.until(lambda _: browser.find_elements("css selector", "#moments"))
            browser.find_element("css selector", "[data-tab=components]").click()
            wait.until(lambda _: browser.execute_script(IS_DRAWN))
            browser.save_screenshot(str(STATIC / "review.png"))
        finally:
            server.terminate()
shrink("review.png")
