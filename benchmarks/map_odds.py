"""How well a burst's map alone tells the brain from artifacts.

    python benchmarks/map_odds.py

Bursts are found in five bands, and judged with the background as their error. Each row
gives the share that is spared as the brain's: at even odds, and at the odds that spare
a tenth of the held-out children's bursts, which are nearly all artifacts.
"""

import mne
import numpy as np
from common import DATA
from map_bursts import BANDS, bursts
from real import recordings as real

from mne_spectral_ica.brain import Head


def judged(raw, limit=4.0):
    """Return the log odds, bands and times of a recording's bursts."""
    found, head = bursts(raw, limit), Head.of(raw.info)
    odds = np.zeros(len(found.maps))
    for band, noise in enumerate(found.noises):
        own, freq = found.bands == band, np.sqrt(np.prod(BANDS[band]))
        odds[own] = head.log_odds(found.maps[own], noise, freq)
    return odds, found.bands, found.times


def marked(name, *kinds):
    """Return the log odds of the bursts below 14 Hz in each kind of marked span."""
    raw, notes = real.patient(name)
    odds, bands, times = judged(raw)
    since = times[:, None] - (notes.onset - raw.first_time)
    inside = (since >= 0) & (since <= notes.duration)
    return [
        odds[inside[:, np.isin(notes.description, names)].any(1) & (bands < 3)]
        for names in kinds
    ]


def blinks(raw):
    odds, bands, times = judged(raw)
    gaps = np.abs(times[:, None] - real.find_blinks(raw) / raw.info["sfreq"])
    return odds[(gaps.min(1, initial=1) < 0.3) & (bands < 2)]


def meg_rows():
    """Judge one person's responses, blinks and heartbeat."""
    raw = mne.io.read_raw(DATA / "meg/sample_24s_raw.fif", preload=True).filter(1, 40)
    stimuli = mne.find_events(raw, "STI 014")
    averages = {
        "responses": [
            (stimuli[stimuli[:, 2] == code], 0.08, 0.12) for code in (1, 2, 3, 4)
        ],
        "blinks": [(mne.preprocessing.find_eog_events(raw), -0.03, 0.03)],
        "heartbeat": [(mne.preprocessing.find_ecg_events(raw)[0], -0.01, 0.01)],
    }
    raw.pick("meg", exclude=["MEG 2443"])
    for name, some in averages.items():
        maps = [
            mne.Epochs(raw, events, None, *times, baseline=None).average().data.T
            for events, *times in some
        ]
        yield f"MEG: {name}", Head.of(raw.info).log_odds(np.vstack(maps))


def rows():
    children = [real.child(index) for index in real.people(61, True)]
    yield "Held-out children: all bursts", np.hstack([judged(r)[0] for r in children])
    yield "Held-out children: blinks", np.hstack([blinks(raw) for raw in children])
    motor = [real.motor(subject, run) for subject in (1, 2) for run in (1, 3)]
    yield "64 channels: blinks", np.hstack([blinks(raw) for raw in motor])
    fast = [odds[bands == 4] for odds, bands, _ in map(judged, motor)]
    yield "64 channels: bursts above 24 Hz", np.hstack(fast)
    maps = real.cortical_maps(motor[0].info, 500, np.random.default_rng(0)).T
    yield "64 channels: simulated dipoles", Head.of(motor[0].info).log_odds(maps)
    names = ("Absence seizures", "Discharges in sleep", "Sleep")
    kinds = ["seizure"], ["discharge"], ["asleep"]
    yield from zip(names, marked("absence", *kinds), strict=True)
    patterns = ["seizure", "LPD", "GPD", "LRDA", "GRDA"]
    clips = [marked(f"icu{index}", patterns)[0] for index in range(9)]
    yield "Intensive care", np.hstack(clips)
    yield from meg_rows()


if __name__ == "__main__":
    mne.set_log_level("error")
    tenth = None
    for name, odds in rows():
        tenth = np.quantile(odds, 0.9) if tenth is None else tenth
        spared = np.mean(odds > 0), np.mean(odds > tenth)
        print(f"{name:32}{len(odds):6}{spared[0]:7.2f}{spared[1]:7.2f}")
