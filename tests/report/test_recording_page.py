import re
import tracemalloc
from copy import deepcopy
from html import unescape

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from report.pages import BURST, curves, html_of, labels, pictures
from scipy.signal import detrend, welch

from mne_spectral_ica import SMICA, Cleaner, fit_dipoles
from mne_spectral_ica.recording.spans import Span
from mne_spectral_ica.report import methods as _methods
from mne_spectral_ica.report import recording_page
from mne_spectral_ica.report.excerpt import Pair, read_excerpt
from mne_spectral_ica.report.recording_page import make_report
from mne_spectral_ica.report.svg import thin
from mne_spectral_ica.simulation import simulate_eeg


@pytest.fixture(scope="module")
def page(fitted, recording):
    before = recording.get_data()
    page = html_of(fitted.report(recording))
    assert np.array_equal(recording.get_data(), before)
    return page


def methods(page):
    paragraph = unescape(re.search('id="sica-methods">(.*?)</p>', page)[1])
    listing = re.search('id="sica-references">(.*?)</ul>', page)[1]
    return paragraph, re.findall(r"<li>(\w+) .*?\((\d{4})\)", listing)


def test_it_opens_with_the_verdict_and_the_scores(page, fitted):
    quality = fitted.quality_
    first = page[: page.index("Timeline")]
    assert f"<strong>{quality.verdict.capitalize()}</strong>" in first
    assert all(reason in unescape(first) for reason in quality.reasons)
    for key in ("power_removed", "quiet_change", "probe_lost", "blinks_left"):
        shown = float(re.search(f'data-score="{key}".*?<b>(.*?)%', first)[1])
        value = getattr(quality.scores, key.replace("removed", "lost"))
        assert shown == pytest.approx(100 * value, abs=0.51)
    for label in ("EEG map", "Spectrum", "Time course"):
        assert len(pictures(page, label)) == 9
    assert len(pictures(page, "Bad channel")) == len(pictures(page, "EEG sensors")) == 1


def test_the_timeline_shows_the_burst_and_the_bad_span_when_they_were(page):
    (timeline,) = pictures(page, "Timeline")
    zero, forty = (labels(timeline)[tick][0] for tick in ("0", "40"))
    outline = re.search(r'd="([^"]*)" data-step="bursts"', timeline)[1]
    tops = np.array(re.findall(r"V(\d+)h1", outline), int)
    assert 40 * tops.argmin() / len(tops) == pytest.approx(BURST, abs=0.4)
    box = re.search(r'd="M(\d+) \d+v-\d+h(\d+)v\d+" class="marked"', timeline)
    seconds = 40 / (forty - zero) * np.array([int(box[1]) - zero, int(box[2])])
    assert_allclose(seconds, [36, 2], atol=0.1)


def test_the_traces_are_the_samples_that_apply_gives(page, fitted, recording):
    (picture,) = pictures(page, "The largest burst")
    places = labels(picture)
    per_second = places[str(BURST + 1)][0] - places[str(BURST)][0]
    step = float(next(words for words in places if words.endswith("µV"))[:-3])
    name = min(
        (n for n in recording.ch_names if n in places), key=lambda n: -places[n][1]
    )
    before, after = (curves(picture, style)[-1] for style in ("before", "after"))
    start = round(128 * (BURST + (after[0, 0] - places[str(BURST)][0]) / per_second))
    bar = re.search(r'd="M\S+ (\S+)L\S+ (\S+)" class="bar"', picture)
    microvolts = step / (float(bar[2]) - float(bar[1]))
    old, new = (
        1e6 * raw.get_data([name], start, start + 640)[0]
        for raw in (recording, fitted.apply(recording.copy()))
    )
    tolerance = 0.3 * microvolts
    assert_allclose(detrend(-after[:, 1]) * microvolts, detrend(new), atol=tolerance)
    inside = before[:, 1] < before[:, 1].max()  # the picture's edge cuts a line
    difference = (after - before)[:, 1] * microvolts
    assert_allclose(difference[inside], (old - new)[inside], atol=tolerance)
    assert np.abs(old - new).max() > 10 * tolerance


def test_thinning_loses_no_peak():
    values = np.zeros(100_003)
    values[[17, 50_001, 100_002]] = 3, -2, 1
    thinned = thin(values, 100)
    assert len(thinned) == 200 and thinned[thinned != 0].tolist() == [3, -2, 1]


def test_spectra_agree_with_scipy_and_mne():
    raw = simulate_eeg(12, sfreq=100, duration=20, n_sources=4, artifacts="blink").raw
    ica = mne.preprocessing.ICA(5, method="picard", random_state=0)
    cleaner = Cleaner(ica, steps="components", highpass=0).fit(raw, verbose="error")
    excerpt = read_excerpt(Pair(cleaner, raw))
    options = dict(fs=100, nperseg=200, noverlap=0, detrend="linear")
    for ours, inst in zip(
        excerpt.spectra, (raw, cleaner.apply(raw.copy())), strict=True
    ):
        assert_allclose(
            ours[:, 1:-1], welch(inst.get_data(), **options)[1][:, 1:-1], 1e-5
        )
    sources = welch(cleaner.ica_.get_sources(raw).get_data(), **options)[1]
    assert_allclose(excerpt.source_spectra[:, 6:60], sources[:, 6:60], 0.05)

    paragraph, cited = methods(html_of(cleaner.report(raw)))
    assert cited == [("Ablin", "2018"), ("Gramfort", "2013")]
    assert (
        "5 components by Picard" in paragraph and "1 blink component was" in paragraph
    )
    assert not re.search(
        "screened|interpolated|Line noise|Brief|muscle|manually", paragraph
    )


def test_a_spoiled_cleaning_says_so(page, fitted, recording):
    cited = methods(page)[1]
    assert cited == [("Ablin", "2021"), ("Gramfort", "2013"), ("Perrin", "1989")]
    cleaner = deepcopy(fitted)
    cleaner.ica_.exclude = [i for i in range(9) if i not in fitted.ica_.exclude]
    cleaner.bads_ = ["Cz"]
    spoiled = html_of(cleaner.report(recording))
    assert spoiled.count("data-channel=") == 19
    assert "<strong>Failed</strong>" in spoiled and "Kept as asked." in spoiled


def test_every_method_has_its_reference():
    for _, source in _methods._METHODS.values():
        author, year = source.split()[0].strip(","), source[-4:]
        assert re.match(rf"{author} .*\({year}\)", _methods.REFERENCES[source])


@pytest.mark.parametrize("preload", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_epochs(fitted, recording, preload):
    events = mne.make_fixed_length_events(recording, start=0.7, duration=2)
    epochs = mne.Epochs(
        recording, events, None, -0.5, 1.49, baseline=(None, 0), preload=preload
    )
    page = html_of(fitted.report(epochs))
    assert "Time in epoch 12 (s)" in pictures(page, "The largest burst")[0]
    pair = Pair(fitted, epochs)
    expected = fitted.apply(epochs.copy()).get_data(pair.info["ch_names"])
    assert_allclose(list(map(pair.cleaned, pair.spans)), expected, atol=1e-12)


def test_the_averages_are_those_of_mne(fitted, recording):
    raw = recording.copy().set_annotations(mne.Annotations(np.arange(2, 34), 0, "<b>"))
    page = html_of(fitted.report(raw))
    name = re.search(r"<b>&lt;b&gt;</b><small>\d+ trials</small><small>(.*?), ", page)[
        1
    ]
    for style, inst in (("before", raw), ("after", fitted.apply(raw.copy()))):
        (picture,) = pictures(page, f"Average {style}")
        expected = mne.Epochs(inst, tmin=-0.2, tmax=0.8).average().get_data(name)[0]
        limit = max(float(word) for word in labels(picture) if word.isdigit())
        drawn = (54 - curves(picture, style)[0][:, 1]) * limit / 40
        assert_allclose(drawn, 1e6 * expected, atol=limit / 50)


def test_without_positions_there_are_no_maps(recording):
    raw = recording.copy().crop(0, 12).set_montage(None)
    raw.rename_channels({name: f"E{i}" for i, name in enumerate(raw.ch_names)})
    page = html_of(Cleaner(SMICA(3)).fit(raw, verbose="error").report(raw))
    assert "<image" not in page and len(pictures(page, "Time course")) == 3
    assert "marked as bad, and not interpolated" in methods(page)[0]


@pytest.mark.parametrize(
    "broken", ["Pair", "read_excerpt", "map_tiles", "draw_timeline"]
)
def test_a_failed_picture_is_a_note(fitted, recording, monkeypatch, broken):
    def fail(*args):
        raise ZeroDivisionError("no <luck>")

    monkeypatch.setattr(recording_page, broken, fail)
    page = "".join(
        make_report(fitted, recording, fitted.assessments_[0], title="a").html
    )
    assert page.count("(ZeroDivisionError: no &lt;luck&gt;)") == 1
    assert page.count("data-component=") == 9 and "sica-methods" in page


@pytest.mark.slow
def test_dipoles_are_drawn_where_they_are(fitted, recording):
    dipoles = fit_dipoles(fitted.ica_, verbose="error")
    report = make_report(
        fitted, recording, fitted.assessments_[0], title="a", dipoles=dipoles
    )
    (picture,) = pictures(html_of(report), "Dipoles from above")
    dots = re.findall(r'cx="(\S+)" cy="(\S+)"[^>]*><title>Component (\d)', picture)
    xs, ys, _ = np.array(sorted(dots, key=lambda dot: dot[2]), float).T
    assert np.corrcoef(xs, dipoles.pos[:, 0])[0, 1] > 0.999
    assert np.corrcoef(ys, dipoles.pos[:, 1])[0, 1] < -0.999


@pytest.mark.slow
def test_a_long_recording_is_never_read_whole(fitted, recording, tmp_path):
    fname, data = tmp_path / "long_raw.fif", recording.get_data()
    mne.io.RawArray(np.tile(data, 360), recording.info).save(fname)  # four hours
    raw = mne.io.read_raw(fname)
    fitted.report(recording)  # imports
    tracemalloc.start()
    page = html_of(make_report(fitted, raw, fitted.assessments_[0], title="long"))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert not raw.preload and peak < 0.2 * 360 * data.nbytes
    assert "spread over the recording" in page


@pytest.mark.slow
def test_real_meg(data_file):
    raw = mne.io.read_raw(data_file("meg/sample_24s_raw.fif")).crop(0, 11)
    raw.pick(raw.ch_names[:306:4] + ["EOG 061"], verbose="error")
    page = html_of(Cleaner(SMICA(5)).fit(raw, verbose="error").report(raw))
    assert len(pictures(page, "MAG map")) == 5 and " fT/cm" in page
    assert len(pictures(page, "Spectra before and after")) == 4


def test_windows_of_a_long_recording_are_those_of_apply(fitted, recording):
    raw = mne.io.RawArray(np.tile(recording.get_data(), 7), recording.info)
    pair, span = Pair(fitted, raw), Span(128 * 143, 128 * 148)
    expected = fitted.as_cleaned(raw).get_data(
        pair.info["ch_names"], span.start, span.stop
    )
    assert_allclose(pair.cleaned(span), expected, atol=1e-3 * np.ptp(raw.get_data()))
