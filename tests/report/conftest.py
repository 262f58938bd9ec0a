import mne
import numpy as np
import pytest
from report.browser import find_programs, open_browser
from report.pages import BAD, BURST, EVENT, ODD

from mne_spectral_ica import SMICA, Cleaner
from mne_spectral_ica.simulation import simulate_eeg


@pytest.fixture(scope="session")
def browser():
    pytest.importorskip("selenium")
    if not all(find_programs()):
        pytest.skip("chromium and chromedriver are not on the PATH")
    with open_browser() as opened:
        yield opened


@pytest.fixture
def visit(browser, tmp_path):
    """Open a report or a page's text from a file. No script may fail."""

    def open_page(page):
        path = tmp_path / "page.html"
        if isinstance(page, mne.Report):
            page.save(path, open_browser=False, overwrite=True)
        else:
            path.write_text(page, encoding="utf-8")
        browser.get(path.as_uri())
        return browser

    yield open_page
    assert not browser.get_log("browser")


@pytest.fixture(scope="session")
def recording():
    """Blinks, hum, one burst, a flat channel and odd names. Do not change it."""
    truth = simulate_eeg(
        19, sfreq=128, duration=40, n_sources=8, artifacts=["blink", "line"]
    )
    data, rng = truth.raw.get_data(), np.random.default_rng(0)
    start = BURST * 128 - 32
    burst = np.hanning(64) * np.sin(2 * np.pi * 6 * np.arange(64) / 128)
    data[:, start : start + 64] += 2e-4 * np.outer(rng.standard_normal(19), burst)
    data[5] = 2e-5
    raw = mne.io.RawArray(data, truth.raw.info, first_samp=1000)
    raw.set_annotations(mne.Annotations([BURST - 1, 36], [0, 2], [EVENT, "BAD_user"]))
    return raw.rename_channels({raw.ch_names[5]: BAD, raw.ch_names[12]: ODD})


@pytest.fixture(scope="session")
def fitted(recording):
    return Cleaner(SMICA(9)).fit(recording, verbose="error")
