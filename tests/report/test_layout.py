"""What a reader sees of a recording's report, on a screen and on paper."""

import base64
import io
import itertools
import re
import unicodedata
from dataclasses import replace

import mne
import numpy as np
import pytest
from report.pages import poor_contrasts

from mne_spectral_ica.metrics import judge_cleaning
from mne_spectral_ica.report.components import name_components
from mne_spectral_ica.report.recording_page import make_report

TITLE = "sub-01/rest"


@pytest.fixture(scope="module")
def report(fitted, recording):
    """Two scores are past their limits, and all dipoles are in one place."""
    assessment = fitted.assessments_[0]
    scores = replace(
        assessment.quality.scores,
        **dict(quiet_change=0.01, probe_lost=0.3, fast_share=0.5, blinks_left=0.01),
        **dict(bursts_left=0.01, hum_left=None),
    )
    places, ones = np.tile([0, 0.02, 0.06], (9, 1)), np.ones(9)
    return make_report(
        fitted,
        recording,
        replace(assessment, quality=judge_cleaning(scores)),
        title=TITLE,
        dipoles=mne.Dipole(ones, places, ones, np.eye(3)[[0] * 9], 90 * ones),
        links={"Study": "../index.html", "Next: <b>": "b%20%231_report.html"},
    )


def texts(page, selector):
    script = (
        "return [...document.querySelectorAll(arguments[0])].map(e => e.textContent)"
    )
    return page.execute_script(script, selector)


def test_on_a_screen(visit, report, tmp_path):
    page = visit(report)
    links = page.find_elements("css selector", ".sica-links a")
    assert {link.text: link.get_property("href") for link in links} == {
        "Study": (tmp_path.parent / "index.html").as_uri(),
        "Next: <b>": (tmp_path / "b #1_report.html").as_uri(),
    }
    planted, fast = texts(page, ".sica-past")
    assert "Planted" in planted and "30%" in planted and "Limit: 20%" in planted
    assert "50% of the power left" in fast and "40%" in fast
    assert "removed at 50" in texts(page, "[data-score=hum_left]")[0]
    assert texts(page, "[aria-label='EEG map'] text") == ["EEG"] * 9
    for words in texts(page, "[aria-label='Time course'], [aria-label='Bad channel']"):
        assert len(re.findall(r"\d s", words)) >= 3
    assert not poor_contrasts(page, ".accordion-body")

    boxes = page.execute_script(
        "return [...document.querySelectorAll(arguments[0])].map(e => e.getBBox())",
        "[aria-label='Dipoles from above'] .halo",
    )
    assert len(boxes) == 9
    for a, b in itertools.combinations(boxes, 2):
        assert abs(a["x"] - b["x"]) >= a["width"] or abs(a["y"] - b["y"]) >= a["height"]


def test_numbers_of_components_do_not_read_as_counts():
    labels = ["blink", "other", "channel_noise", "blink"]
    assert name_components([3, 2, 0], labels) == "#0, #3 (blink); #2 (channel noise)"


@pytest.mark.slow
@pytest.mark.parametrize("paper", [(8.27, 11.69), (8.5, 11)], ids=["A4", "letter"])
def test_printed_in_portrait(visit, report, fitted, paper):
    pypdf = pytest.importorskip("pypdf")
    size = dict(paperWidth=paper[0], paperHeight=paper[1])
    printed = visit(report).execute_cdp_cmd("Page.printToPDF", size)["data"]
    sheets = pypdf.PdfReader(io.BytesIO(base64.b64decode(printed))).pages

    def squeezed(text):
        return "".join(unicodedata.normalize("NFKC", text).split())

    sheets = [squeezed(sheet.extract_text()) for sheet in sheets]

    def sheets_with(words):
        return {i for i, sheet in enumerate(sheets) if squeezed(words) in sheet}

    # The browser leaves out of the file what lies beyond the paper's edge.
    for reason in fitted.artifacts_.reasons:
        assert sheets_with(reason)
    assert sheets_with(TITLE) == {0} and not sheets_with("Table of contents")
    for together in (
        ("Timeline", "The power that each step took"),
        ("Before and after", "nothing is filtered", "The calmest stretch"),
        ("the most changed", "Frequency (Hz)"),
        ("From behind", "one patch of cortex"),
    ):
        assert set.intersection(*map(sheets_with, together)), together
