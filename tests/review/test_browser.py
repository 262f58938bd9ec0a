"""The command ``review`` and its page, as a person uses them."""

import re
import signal
import subprocess
import sys
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from threading import Thread

import numpy as np
import pytest
from report.pages import BAD, BURST, EVENT, ODD, poor_contrasts
from review.support import FIRST, SECOND, assert_shows, summary, written

from mne_spectral_ica import apply_file
from mne_spectral_ica.study.saved_recordings import SavedRecording

webdriver = pytest.importorskip("selenium.webdriver")
from selenium.webdriver.support.wait import WebDriverWait  # noqa: E402

pytestmark = pytest.mark.slow
Keys = webdriver.Keys
NOTE = '<s>noisy</s> "O1" & ja'
RED = """
const canvas = document.querySelector("#traces");
const pen = canvas.getContext("2d");
const { data } = pen.getImageData(0, 0, canvas.width, canvas.height);
let count = 0;
for (let i = 0; i < data.length; i += 4) {
  const away = Math.hypot(data[i] - 224, data[i + 1] - 88, data[i + 2] - 79);
  count += data[i + 3] > 128 && away < 30;
}
return count;
"""


@pytest.fixture(scope="module")
def address(cleaned_study):
    command = ["review", cleaned_study / "out", "--port", "0", "--no-browser"]
    with subprocess.Popen(
        [sys.executable, "-m", "mne_spectral_ica", *command],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    ) as server:
        try:
            yield re.search(r"http://127\.0\.0\.1:\d+/", server.stdout.readline())[0]
        finally:
            server.terminate()
        assert "Traceback" not in server.stdout.read()


class Page:
    def __init__(self, browser, address):
        self.browser, self.address = browser, address
        self.run = browser.execute_script

    def open(self, name):
        self.browser.get(self.address)
        self.wait(lambda: self.text("#name") != "Review")
        self.click(f"#recordings [href*={name[:6]}]")
        self.wait(lambda: self.text("#name") == name)

    def wait(self, condition=lambda: True):
        """Wait for something, and until the traces are those of the view."""
        busy = (
            "return document.querySelector('[aria-busy=true], #progress:not([hidden])')"
        )
        WebDriverWait(self.browser, 120, 0.05).until(
            lambda _: condition() and not self.run(busy)
        )

    def text(self, selector):
        return self.run(
            "return document.querySelector(arguments[0]).textContent", selector
        )

    def click(self, selector):
        self.run("document.querySelector(arguments[0]).click()", selector)
        self.wait()

    def press(self, *keys, holding=None):
        chain = webdriver.ActionChains(self.browser, duration=0)
        if holding:
            chain.key_down(holding).send_keys(*keys).key_up(holding).perform()
        else:
            chain.send_keys(*keys).perform()
        self.wait()

    def drag(self, selector, start, stop):
        """Drag between two shares of the time axis, which lies beside the names."""
        element = self.browser.find_element("css selector", selector)
        width = self.browser.find_element("id", "traces").size["width"] - 100
        xs = [round(92 + s * width - element.size["width"] / 2) for s in (start, stop)]
        chain = webdriver.ActionChains(self.browser, duration=0)
        chain.move_to_element_with_offset(element, xs[0], 0).click_and_hold()
        chain.move_to_element_with_offset(element, xs[1], 0).release().perform()
        self.wait()

    @property
    def window(self):
        """The samples, the rows and the traces that are drawn."""
        return self.run(
            """return import("./static/windows.js")
            .then(({ fetched: { window: w } }) => ({
              start: w.start, stop: w.stop, rows: w.rows, layers: Object.keys(w.traces),
              after: w.traces.after?.map((row) => [...row]),
            }))"""
        )

    def shows(self, samples):
        shown = self.window
        assert_shows(
            shown["after"], samples[shown["rows"], shown["start"] : shown["stop"]]
        )


@pytest.fixture
def page(browser, address, out):
    browser.get_log("browser")
    page = Page(browser, address)
    page.open(FIRST)
    yield page
    page.run("sessionStorage.clear()")
    browser.get("about:blank")
    log = browser.get_log("browser")
    assert not [one for one in log if one["source"] in ("javascript", "security")]


def test_a_review_by_keyboard(page, out):
    original = written(out)
    page.shows(original)
    page.press(Keys.RIGHT, holding=Keys.SHIFT)
    page.press(Keys.RIGHT, "i")
    assert (page.window["start"], page.window["stop"]) == (15 * 128, 20 * 128 + 1)
    page.press("/", "o1, Fp", Keys.ENTER, "e")
    assert len(page.window["rows"]) == 3 and page.window["start"] == (BURST - 3.5) * 128
    assert EVENT in page.text("#panel")
    page.shows(original)

    # The burst comes back when its span is switched off, and the file follows.
    page.press("/", Keys.BACKSPACE, Keys.ESCAPE, "g", str(BURST - 1), Keys.ENTER)
    red = page.run(RED)
    page.drag("#traces", 0.05, 0.4)
    page.press("x")
    assert page.run(RED) < 0.7 * red and page.text("#save") == "Save 1 change"
    preview = page.window
    page.press("a")
    assert "Save or discard" in page.text("#message") and np.array_equal(
        written(out), original
    )
    page.press("s")
    page.wait(lambda: "is saved" in page.text("#message"))
    assert_shows(preview["after"], written(out)[:, preview["start"] : preview["stop"]])
    ((onset, duration, step),) = SavedRecording(out, FIRST).corrections.kept_spans
    assert [onset, duration, step] == pytest.approx(
        [BURST - 0.75, 1.75, None], abs=0.05
    )

    page.press("m", NOTE, Keys.ESCAPE, "a")
    page.wait(lambda: "accepted" in page.text("#badges"))
    row = summary(out)[FIRST]
    assert (row["review"], row["review_note"]) == ("accepted", NOTE)
    assert "1 of 2" in page.text("#tally")
    assert not poor_contrasts(page.browser, "body")
    page.press("u")
    page.wait(lambda: "changed since" in page.text("#badges"))
    assert np.array_equal(written(out), original)
    page.shows(original)

    # Names stayed text, and nothing came from elsewhere.
    page.click("[data-tab=channels]")
    assert BAD in page.text("#panel") and ODD in page.text("#panel")
    assert not page.browser.find_elements("tag name", "s")
    sources = page.run(
        "return performance.getEntriesByType('resource').map(e => e.name)"
    )
    assert all(source.startswith(page.address) for source in sources)


def test_each_switch_acts_at_once_and_survives_a_reload(page, out):
    saved = SavedRecording(out, FIRST)
    cleaner, raw = saved.read_cleaner(), saved.open_input()
    blink = cleaner.artifacts_.labels.index("blink")
    for tab, key, change in (
        (
            "components",
            f"component {blink}",
            lambda: cleaner.ica_.exclude.remove(blink),
        ),
        ("channels", "channel O1", lambda: cleaner.bads_.append("O1")),
        ("steps", "step line", lambda: cleaner.off_.append("line")),
    ):
        page.click(f"[data-tab={tab}]")
        page.click(f"[data-key='{key}']")
        change()
        page.shows(1e6 * cleaner.as_cleaned(raw).get_data())
    page.browser.refresh()
    page.wait(lambda: page.text("#save") == "Save 3 changes")
    page.shows(1e6 * cleaner.as_cleaned(raw).get_data())
    page.press("z")
    assert page.text("#save") == "Save 2 changes"
    page.click("#discard")
    page.shows(written(out))

    page.wait(lambda: "largest burst" in page.text("#panel"))
    for _ in range(12):
        page.press("w")
        if "largest burst" in page.text("#panel li:has([aria-pressed=true])"):
            break
    assert page.window["start"] < BURST * 128 < page.window["stop"]
    page.press("4")
    assert "bursts" in page.window["layers"]
    page.press("5")
    assert page.window["layers"] == ["sources"] and len(page.window["rows"]) == 9
    page.drag("#overview", 0.25, 0.25)
    assert page.window["start"] / 128 == pytest.approx(5, abs=0.2)


def test_another_command_a_moved_input_and_epochs(page, out):
    page.click("[data-tab=steps]")
    page.click("[data-key='step line']")
    fname = SavedRecording(out, FIRST).fname
    apply_file(fname, out, bads="O2", verbose="error")
    page.wait(lambda: "corrected" in page.text("#badges"))
    assert "with your unsaved changes on top" in page.text("#message")

    fname.rename(fname.with_name("moved.fif"))
    page.press("s")
    assert "Nothing was saved" in page.text("#message")
    assert str(fname) in page.text("#message") and page.text("#save") == "Save 1 change"
    fname.with_name("moved.fif").rename(fname)
    page.press("s")
    page.wait(lambda: "is saved" in page.text("#message"))
    corrections = SavedRecording(out, FIRST).corrections
    assert (corrections.bads, corrections.off) == ([BAD, "O2"], ["line"])

    is_first = page.run("return document.querySelector('#previous').disabled")
    page.press("j" if is_first else "k")
    page.wait(lambda: page.text("#name") == SECOND)
    page.press("g", "3", Keys.ENTER)
    assert page.window["start"] == 3 * 256
    page.shows(written(out, SECOND))

    page.browser.get(page.browser.find_element("id", "report").get_property("href"))
    page.browser.find_element("link text", "Study").click()
    page.wait(lambda: FIRST in page.text("table"))


@contextmanager
def other_site(folder):
    handler = partial(SimpleHTTPRequestHandler, directory=folder)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        Thread(target=server.serve_forever).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/"
        finally:
            server.shutdown()


def test_another_sites_page_gets_nothing(browser, address, tmp_path):
    Path(tmp_path / "index.html").write_text(
        f'<form method="post" action="{address}api/study"><button>Go</button></form>'
    )
    with other_site(tmp_path) as site:
        browser.get(site)
        browser.find_element("tag name", "button").click()
        WebDriverWait(browser, 60).until(
            lambda _: "Another site" in browser.page_source
        )
    browser.get_log("browser")


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGINT")
def test_an_interrupt_ends_it_quietly(cleaned_study):
    command = ["review", cleaned_study / "out", "--port", "0", "--no-browser"]
    with subprocess.Popen(
        [sys.executable, "-m", "mne_spectral_ica", *command],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as server:
        server.stdout.readline()
        server.send_signal(signal.SIGINT)
        assert not server.communicate(timeout=60)[1] and server.returncode == 0
