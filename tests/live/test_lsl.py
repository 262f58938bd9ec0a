"""The command between a real LSL player and a real reader, on this machine alone."""

import signal
import subprocess
import sys
import time

import mne
import numpy as np
import pytest
from cleaning.scenes import fitted, left, scene

from mne_spectral_ica import read_cleaner
from mne_spectral_ica.cli import main
from mne_spectral_ica.live._lsl import Samples, _describe
from mne_spectral_ica.live._relay import Relay, record, with_breaks

RATE = 128


def pulled(data, stamps, size=10):
    for start in range(0, len(stamps), size):
        yield Samples(data[:, start : start + size], stamps[start : start + size])


def test_each_sample_keeps_its_time_across_gaps():
    data = scene().raw.get_data(stop=400)
    stamps = 1000 + np.arange(400) / RATE + 5 * (np.arange(400) >= 205)
    pulls = [None, *pulled(data, stamps), None, None]
    relay = Relay(fitted().stream())
    parts = [relay.push(one) for one in with_breaks(iter(pulls))]
    np.testing.assert_array_equal(np.hstack([one.stamps for one in parts]), stamps)
    out = np.hstack([one.data for one in parts])
    assert left(out, data, scene().clean.get_data(stop=400)) < 0.3


def test_a_calibration_marks_its_gaps_and_holes():
    data, stamps = scene().raw.get_data(stop=512), np.arange(512) / RATE
    stamps[256:] += 3
    data[0, 64:128] = data[1, 20:] = np.nan
    raw = record(with_breaks(pulled(data, stamps, 16)), scene().raw.info, 3.0)
    assert raw.n_times == 384 and not raw.get_data([1]).any()
    marks = [(a["description"], a["onset"], a["duration"]) for a in raw.annotations]
    assert marks == [("BAD_nan", 0.5, 0.5), ("edge", 2.0, 0.0)]


@pytest.mark.parametrize(
    "flags, words",
    [
        ("--calibrate 3", "--calibrate must be over 10 s"),
        ("--duration 0", "--duration must be a positive"),
        ("--cleaner a.npz --steps line", "belong to a calibration"),
        ("--save nowhere/a.npz", "does not exist"),
        ("missing.edf", "There is no file missing.edf"),
    ],
)
def test_bad_use_is_refused_before_any_stream_is_sought(lsl, flags, words, capsys):
    assert main(["live", *flags.split()]) == 2
    assert words in capsys.readouterr().err


@pytest.mark.parametrize(
    "stated, given, scale",
    [
        (None, None, 1),
        (None, "mV", 1e-3),
        ("µV", None, 1e-6),
        ("microvolts", None, 1e-6),
    ],
)
def test_units_are_read_and_triggers_are_not_scaled(lsl, stated, given, scale):
    about = lsl.StreamInfo("cap", "EEG", 3, 250, "int16", "cap")
    if stated:
        about.set_channel_names(["Cz", "Pz", "TRG"])
        about.set_channel_types(["EEG", "EEG", "Markers"])
        about.set_channel_units([stated, stated, ""])
    layout = _describe(about, given)
    np.testing.assert_allclose(layout.scales, [scale, scale, 1 if stated else scale])
    assert layout.info.get_channel_types()[:2] == ["eeg", "eeg"]


def test_a_missing_extra_is_named(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "mne_lsl.lsl", None)
    assert main(["live"]) == 1
    assert 'pip install ".[live]"' in capsys.readouterr().err


@pytest.fixture
def command(lsl):
    """Start the command, and end it whatever happens."""
    started = []

    def start(*arguments):
        line = [sys.executable, "-m", "mne_spectral_ica", "live", *map(str, arguments)]
        pipes = dict(stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
        started.append(subprocess.Popen(line, **pipes))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate()


def connect(lsl, name, process):
    while not (found := lsl.resolve_streams(1.0, name=name)):
        assert process.poll() is None, process.communicate()[0]
    inlet = lsl.StreamInlet(found[0], recover=False)
    inlet.open_stream(30)
    return inlet


def read(inlet, count):
    """Return at least that many samples, and their times."""
    parts, end = [], time.monotonic() + 120
    while sum(len(stamps) for _, stamps in parts) < count:
        assert time.monotonic() < end
        parts.append([one.copy() for one in inlet.pull_chunk(0.1)])
    return np.vstack([p[0] for p in parts]).T, np.hstack([p[1] for p in parts])


def with_counter(raw):
    """Add a channel that tells which sample each one is."""
    info = mne.create_info(["count"], RATE, "stim")
    counter = mne.io.RawArray(np.arange(raw.n_times, dtype=float)[None], info)
    return raw.copy().add_channels([counter], force_update_info=True)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="sends Ctrl+C as a signal")
def test_a_player_is_calibrated_on_cleaned_and_restarted(lsl, command, tmp_path):
    from mne_lsl.player import PlayerLSL

    made, saved = scene(), tmp_path / "a-cleaner.npz"

    def play():
        raw = with_counter(made.raw).set_annotations(None)
        player = PlayerLSL(raw, 8, name="Ann's cap")
        player.set_channel_units(dict.fromkeys(made.raw.ch_names, "microvolts"))
        return player.start()

    def read_a_blink(inlet):
        """Read until the artifacts have been loud, wherever the player is."""
        powers = np.square(made.raw.get_data() - made.clean.get_data()).sum(0)
        values, stamps = read(inlet, 3 * RATE)
        while powers[values[-1].astype(int)].sum() < 4 * RATE * powers.mean():
            more = read(inlet, RATE)
            values, stamps = np.hstack([values, more[0]]), np.hstack([stamps, more[1]])
        return values, stamps

    def check(values):
        index = values[-1].astype(int)
        before, truth = (x.get_data()[:, index] for x in (made.raw, made.clean))
        assert left(1e-6 * values[:-1], before, truth) < 0.3
        assert set(np.diff(index)) <= {1, 1 - made.raw.n_times}

    process = command("Ann's cap", "--calibrate", 15, "--save", saved, "--name", "out")
    player = play()
    try:
        inlet = connect(lsl, "out", process)
        (source,) = [one for one in lsl.resolve_streams() if one.name == player.name]
        direct = lsl.StreamInlet(source, recover=False)
        direct.open_stream(30)
        values, stamps = read_a_blink(inlet)
        check(values)
        assert set(inlet.get_sinfo().get_channel_units()[:-1]) == {"-6"}
        # Each sample has the time that the player gave it.
        sent, times = read(direct, 1)
        while times[-1] < stamps[-1]:
            sent, times = map(
                np.hstack, zip((sent, times), read(direct, 1), strict=True)
            )
        nearest = np.abs(times[:, None] - stamps).argmin(0)
        np.testing.assert_array_equal(sent[-1, nearest], values[-1])
        quality = read(connect(lsl, "out-quality", process), 1)[0]
        assert quality[:-1].min() > 0.5 and np.isnan(quality[-1]).all()

        player.stop()
        player, restarted = play(), lsl.local_clock()
        while (stamps := read(inlet, 1)[1])[0] < restarted + 1:
            pass
        check(read_a_blink(inlet)[0])
    finally:
        player.stop()
    process.send_signal(signal.SIGINT)
    assert "is back" in process.communicate(timeout=60)[0] and process.returncode == 0
    in_volts = read_cleaner(saved).apply(made.raw.copy())
    assert left(in_volts, made.raw, made.clean) < 0.3


@pytest.mark.slow
def test_a_file_stands_in_with_a_saved_cleaner(lsl, command, tmp_path):
    raw = with_counter(scene().raw).crop(0, 12)
    raw.save(tmp_path / "cap_raw.fif", fmt="double")
    fitted().save(tmp_path / "a.npz")
    process = command(tmp_path / "cap_raw.fif", "--cleaner", tmp_path / "a.npz")
    values, stamps = read(connect(lsl, "cap_raw-clean", process), 2 * RATE)
    live = read_cleaner(tmp_path / "a.npz").stream(info=raw.info)
    wanted = live.push(raw.get_data())[:, values[-1].astype(int) + live.delay]
    np.testing.assert_allclose(values, wanted, atol=1e-8)
    np.testing.assert_allclose(np.diff(stamps), 1 / RATE, atol=1e-6)
    assert "Cleaned 12.0 s" in process.communicate(timeout=60)[0]
    assert process.returncode == 0


@pytest.mark.slow
def test_the_streams_that_are_there_are_listed(lsl, capsys):
    outlet = lsl.StreamOutlet(lsl.StreamInfo("other", "EEG", 4, 100, "float32", "x"))
    assert main(["live", "cap", "--timeout", "1"]) == 1
    assert "No stream 'cap' appeared in 1 s" in (said := capsys.readouterr().err)
    assert outlet.name in said
