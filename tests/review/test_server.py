"""The review's server, without a browser."""

import base64
import json
import os
import shutil
import socket
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from report.pages import BAD, BURST, EVENT
from review.support import FIRST, SECOND, assert_shows, summary, written

from mne_spectral_ica import Cleaner, apply_file, read_cleaner
from mne_spectral_ica.cli import main
from mne_spectral_ica.metrics import judge_cleaning
from mne_spectral_ica.report.excerpt import Pair, read_excerpt
from mne_spectral_ica.review._app import make_app
from mne_spectral_ica.review._places import find_places
from mne_spectral_ica.review._serving import _listen
from mne_spectral_ica.review._signals import Signals
from mne_spectral_ica.study import _publishing
from mne_spectral_ica.study.saved_recordings import Corrections, SavedRecording

START, STOP = 128 * (BURST - 3), 128 * (BURST + 3)


class Tab:
    """Ask what a page asks about one recording."""

    def __init__(self, out, name=FIRST, app=None):
        self.app, self.name = app or make_app(out), name
        self.client = self.app.test_client()
        self.shown = self.client.post("/api/recording", json={"name": name}).json

    def ask(self, route, **body):
        """Return the answer's last line; `lines` holds all."""
        body = {"name": self.name, "stamp": self.shown.get("stamp")} | body
        text = self.client.post(f"/api/{route}", json=body).text
        self.lines = [json.loads(line) for line in text.splitlines()]
        return self.lines[-1]

    def changed(self, **changes):
        return self.shown["saved"] | changes

    def window(self, **body):
        usual = dict(start=START, stop=STOP, rows=list(range(19)), columns=1000)
        usual |= dict(content="signals", corrections=self.shown.get("saved"))
        return self.ask("window", **usual | body)

    def traces(self, **body):
        return {
            name: np.frombuffer(base64.b64decode(one["values"]), "<f4").reshape(
                -1, one["length"]
            )
            for name, one in self.window(**body)["traces"].items()
        }

    def review(self, decision, note=""):
        return self.ask(
            "review", seen=self.shown["review"], decision=decision, note=note
        )


@pytest.mark.parametrize("name", [FIRST, SECOND])
def test_a_window_shows_the_cleaned_file_and_what_each_step_took(out, name):
    tab, saved = Tab(out, name), SavedRecording(out, name)
    both, parts = tab.traces(), tab.traces(content="removed")
    after, before = written(out, name), 1e6 * saved.open_input().get_data()
    before = before if name == FIRST else np.hstack(before)
    assert_shows(both["after"], after[:, START:STOP])
    change = (before - after)[:, START:STOP]
    assert_allclose(sum(parts.values()), change, atol=5e-3 * np.ptp(change))
    good = np.arange(19) != 5
    assert_allclose((both["before"] - both["after"])[good], change[good], atol=1)
    assert (
        {"channels", "line", "eyes", "bursts"} <= set(parts) <= set(tab.shown["steps"])
    )
    assert np.flatnonzero(parts["channels"].any(1)).tolist() == [5]

    signals = tab.shown["signals"]
    loudest = (START + np.abs(parts["bursts"]).sum(0).argmax()) / 128
    assert any(
        span["steps"] == ["bursts"] and 0 < loudest - span["onset"] < span["duration"]
        for span in signals["spans"]
    )
    first = (BURST - 1, EVENT) if name == FIRST else (0.5, "tone")
    assert (signals["events"][0]["onset"], signals["events"][0]["kind"]) == first


def test_a_wide_window_keeps_its_peaks_and_components_are_the_icas(out, recording):
    tab = Tab(out)
    fine, coarse = (tab.traces(columns=n)["before"] for n in (1000, 50))
    assert coarse.shape == (19, 100) and np.array_equal(coarse.max(1), fine.max(1))
    ica = SavedRecording(out, FIRST).read_cleaner().ica_
    expected = ica.get_sources(recording).get_data(start=START, stop=STOP)
    with_hum = tab.changed(off=["line"])
    sources = tab.traces(content="sources", rows=[0, 3], corrections=with_hum)[
        "sources"
    ]
    for ours, theirs in zip(sources, expected[[0, 3]], strict=True):
        assert np.corrcoef(ours, theirs)[0, 1] > 0.95


@pytest.mark.parametrize("name", [FIRST, SECOND])
def test_small_moves_clean_one_new_page_on_each_side(out, name, monkeypatch):
    tab, asked, removed = Tab(out, name), [], Cleaner.removed
    monkeypatch.setattr(
        Cleaner, "removed", lambda *a: asked.append(a[2:]) or removed(*a)
    )
    for shift in (0, 100, 200, -50, -150, 20):
        after = tab.traces(start=START + shift, stop=STOP + shift)["after"]
        assert_shows(after, written(out, name)[:, START + shift : STOP + shift])
    size = STOP - START
    assert asked == [(START, STOP), (STOP, STOP + size), (START - size, START)]


def test_a_known_view_does_not_wait_for_another_to_be_cleaned(out):
    saved = SavedRecording(out, FIRST)
    signals = Signals(saved.read_cleaner(), saved.open_input())
    view = saved.corrections, START, STOP, [0], 100, "signals"
    first = signals.window(*view)
    with ThreadPoolExecutor(1) as pool, signals._lock:
        assert pool.submit(signals.window, *view).result(60) == first


def test_what_is_previewed_is_what_is_saved_and_it_can_be_undone(out):
    tab, original = Tab(out), written(out)
    wanted = tab.changed(
        bads=[BAD, "O1"], off=["line"], kept_spans=[[BURST - 1.0, 2.0, "bursts"]]
    )
    preview = tab.traces(corrections=wanted)["after"]
    assert np.array_equal(written(out), original)
    assert tab.ask("save", corrections=wanted)["done"]
    shares = [line["share"] for line in tab.lines[:-1]]
    assert len(shares) > 2 and shares == sorted(shares) and shares[-1] == 1
    assert_shows(preview, written(out)[:, START:STOP])
    assert np.abs(written(out) - original).max() > 100

    tab = Tab(out, app=tab.app)
    assert tab.shown["saved"] == wanted and tab.shown["corrected"]
    assert tab.ask("undo")["done"]
    assert np.array_equal(written(out), original)
    assert not Tab(out, app=tab.app).shown["corrected"]


def test_a_second_tab_is_told_and_replaces_nothing(out):
    one = Tab(out)
    other = Tab(out, app=one.app)
    assert one.ask("stamp")["review"] is None
    assert one.review("accepted", "mine")["review"]["note"] == "mine"
    assert other.review("rejected", "theirs")["kind"] == "changed"
    assert (
        other.ask("stamp")["review"]["note"]
        == summary(out)[FIRST]["review_note"]
        == "mine"
    )

    apply_file(one.shown["file"], out, bads="O1", verbose="error")
    assert other.ask("save", corrections=other.changed(bads=[]))["kind"] == "changed"
    assert other.ask("undo")["kind"] == "changed"
    shown = Tab(out, app=one.app).shown
    assert shown["saved"]["bads"] == [BAD, "O1"] and shown["review"]["is_outdated"]
    assert other.ask("stamp")["stamp"] == shown["stamp"]
    assert other.window()["kind"] == "changed"


def test_a_running_command_is_named(out, monkeypatch):
    tab, original = Tab(out), written(out)
    monkeypatch.setattr(_publishing, "_PATIENCE", 0)
    with _publishing.holding(SavedRecording(out, FIRST)._target):
        for answer in (
            tab.ask("save", corrections=tab.changed(bads=[])),
            tab.review("accepted"),
        ):
            assert answer["kind"] == "busy" and "Another command" in answer["error"]
        assert "traces" in tab.window()
    assert np.array_equal(written(out), original)


def test_a_moved_input_is_named_and_the_rest_still_works(out):
    tab = Tab(out)
    fname = Path(tab.shown["file"])
    fname.rename(fname.with_name("elsewhere.fif"))
    for answer in (tab.window(), tab.ask("save", corrections=tab.changed(bads=[]))):
        assert answer["kind"] == "missing" and str(fname) in answer["error"]
    tab = Tab(out, app=tab.app)
    assert "no longer at" in tab.shown["problem"] and "signals" not in tab.shown
    assert "EEG map" in tab.ask("details")["components"][0]["pictures"]
    assert tab.review("rejected")["review"]["decision"] == "rejected"
    fname.with_name("elsewhere.fif").rename(fname)
    assert "traces" in Tab(out, app=tab.app).window()


@pytest.mark.slow
def test_a_ruinous_correction_is_saved_only_when_asked_twice(out):
    tab, original = Tab(out), written(out)
    wanted = tab.changed(exclude=list(range(9)))
    assert tab.ask("save", corrections=wanted)["kind"] == "failed"
    assert np.array_equal(written(out), original)
    assert tab.ask("save", corrections=wanted, write_failed=True)["verdict"] == "failed"


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "other.example"},
        {"Host": "localhost.other.example:80"},
        {"Origin": "http://other.example"},
        {"Origin": "http://localhost:1"},
        {"Origin": "null"},
        {"Referer": "http://localhost.other.example/"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
    ],
    ids=str,
)
def test_other_sites_are_refused(cleaned_study, headers):
    client = make_app(cleaned_study / "out").test_client()
    own = {"Origin": "http://localhost", "Sec-Fetch-Site": "same-origin"}
    assert client.post("/api/study", json={}, headers=own).status_code == 200
    assert client.post("/api/study", json={}, headers=headers).status_code == 403
    for address in ("/", "/files/summary.tsv"):
        assert client.get(address, headers=headers).status_code == 403


@pytest.mark.skipif(os.name == "nt", reason="needs symbolic links")
def test_only_the_studys_pages_are_served(out):
    tab = Tab(out)
    (out.parent / "private.txt").write_text("private")
    report = SavedRecording(out, SECOND).result.outputs["report"]
    report.unlink()
    report.symlink_to(out.parent / "private.txt")
    for address in (
        tab.shown["report"],
        "files/index.html",
        "static/main.js",
        "page.css",
    ):
        with tab.client.get(f"/{address}") as response:
            assert response.status_code == 200
    for address in (
        "files/../private.txt",
        "files/..%2Fprivate.txt",
        "files/.study.json",
        f"files/{report.relative_to(out)}",
        "static/../_app.py",
    ):
        assert tab.client.get(f"/{address}").status_code == 404
    assert Tab(out, "../data/sub-02/rest").shown["kind"] == "missing"


def test_bad_questions_get_words(out):
    tab = Tab(out)
    for body in (
        dict(start=-1),
        dict(stop=10**9),
        dict(stop=START),
        dict(start="0"),
        dict(rows=[19]),
        dict(rows=[9], content="sources"),
        dict(corrections=None),
        dict(corrections=tab.changed(exclude=[9])),
        dict(corrections=tab.changed(bads=["nowhere"])),
        dict(corrections=tab.changed(off=["nothing"])),
    ):
        assert tab.window(**body)["kind"] == "invalid", body
    assert tab.review("perhaps")["kind"] == "invalid"
    assert tab.client.post("/api/review", data="name=a").status_code == 415
    assert tab.window(rows=[])["traces"]["after"]["values"] == ""
    assert_shows(tab.traces()["after"], written(out)[:, START:STOP])


def test_the_command_refuses_in_words(cleaned_study, tmp_path, capsys, monkeypatch):
    def refusal(*arguments):
        assert main(["review", *map(str, arguments), "--no-browser"]) != 0
        return capsys.readouterr().err

    assert "There is no folder" in refusal(tmp_path / "nowhere")
    assert "holds no cleaned recording" in refusal(tmp_path)
    with _listen(0) as taken:
        address, port = taken.getsockname()
        assert address == "127.0.0.1" and taken.family == socket.AF_INET
        assert "in use" in refusal(cleaned_study / "out", "--port", port)
    assert "65535" in refusal(cleaned_study / "out", "--port", 70000)
    monkeypatch.setitem(sys.modules, "waitress", None)
    assert ".[review]" in refusal(cleaned_study / "out")


def test_every_reason_has_places_that_show_it(out, recording):
    cleaner = SavedRecording(out, FIRST).read_cleaner()
    cleaner.off_ = ["bursts"]
    assessment, pair = cleaner.assess(recording), Pair(cleaner, recording)
    doubts = [
        "9% of the time is flat or beyond repair.",
        "Look at Cz.",
        "Something new.",
        "It is not EEG, first at 21.0 s.",
    ]
    scores = replace(
        assessment.quality.scores, bursts_left=1, burst_share=1, hum_left=9
    )
    assessment = replace(
        assessment,
        quality=judge_cleaning(scores, doubts),
        spans=mne.Annotations([3, 12], 1, ["repaired_bursts", "BAD_unrepaired"]),
    )
    found = find_places(pair, assessment, read_excerpt(pair))
    places = {group["words"]: group["places"] for group in found}
    assert all(places[reason] for reason in assessment.quality.reasons)
    burst = places["Large bursts keep 100% of their power."][0]
    assert 0 < BURST - burst["onset"] < burst["duration"]
    assert [place["onset"] for place in places[doubts[0]]] == [12]
    assert places[doubts[1]] == [{"channel": "Cz"}]
    assert places[doubts[3]] == [{"onset": 21, "duration": 0}]


def test_triggers_and_missing_samples(out, recording):
    codes = np.zeros((1, recording.n_times))
    codes[0, 640:650], codes[0, 650:660], codes[0, 1280:1290] = 1, 5, 3
    info = mne.create_info(["STI 014"], 128, "stim")
    stim = mne.io.RawArray(codes, info, recording.first_samp)
    raw = recording.copy().add_channels([stim], force_update_info=True)
    raw[:19, 700:720] = np.nan
    cleaner = SavedRecording(out, FIRST).read_cleaner()
    signals = Signals(cleaner, raw)
    events = mne.find_events(raw, shortest_event=1)
    expected = [((at - raw.first_samp) / 128, str(code)) for at, _, code in events]
    found = [(mark["onset"], mark["kind"]) for mark in signals.events(triggers=True)]
    assert found[:3] == [(pytest.approx(at, abs=1e-3), code) for at, code in expected]
    window = signals.window(Corrections.of(cleaner), 640, 1280, [0], 1000, "signals")
    assert [mark["kind"] for mark in window["triggers"]] == ["1", "5"]
    json.dumps(window, allow_nan=False)
    after = np.frombuffer(base64.b64decode(window["traces"]["after"]["values"]), "<f4")
    assert np.flatnonzero(np.isnan(after)).tolist() == list(range(60, 80))


@pytest.mark.parametrize("release", ["format-1/study", "release-0.2/study"])
def test_folders_of_earlier_releases_open(release, tmp_path):
    shutil.copytree(Path(__file__).parents[1] / "files" / release, tmp_path / "study")
    tab = Tab(tmp_path / "study" / "out", "a_raw")
    assert tab.review("accepted", "old")["review"]["note"] == "old"
    if release.startswith("format-1"):
        assert "release 0.1" in tab.shown["problem"]
    else:
        assert tab.shown["components"] and tab.shown["saved"]["exclude"]


@pytest.mark.slow
def test_only_the_window_of_a_long_recording_is_read(
    out, recording, tmp_path, monkeypatch
):
    fname = tmp_path / "long_raw.fif"
    mne.io.RawArray(np.tile(recording.get_data(), 90), recording.info).save(fname)
    saved = SavedRecording(out, FIRST).result.outputs["cleaner"]
    apply_file(
        fname,
        tmp_path / "out",
        cleaner=saved,
        report=False,
        dipoles=False,
        verbose="error",
    )
    counts, read = [], mne.io.Raw._read_segment_file

    def counting(self, data, *more):
        counts.append(data.shape[1])
        return read(self, data, *more)

    monkeypatch.setattr(mne.io.Raw, "_read_segment_file", counting)
    tab, start = Tab(tmp_path / "out", "long_raw"), 128 * 3000
    after = tab.traces(start=start, stop=start + 1280)["after"]
    assert sum(counts) < 128 * 40
    cleaned = read_cleaner(saved).as_cleaned(mne.io.read_raw(fname))
    assert_shows(after, 1e6 * cleaned.get_data(start=start, stop=start + 1280))
