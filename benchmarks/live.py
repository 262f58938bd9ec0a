"""The stream beside ASR at the same delay: what it removes, keeps and costs.

Every method is fitted on one minute, and scored on later data. A cell with two figures
gives the median and the worst case.
"""

import argparse
import time
import warnings
from functools import cache, partial

import mne
import numpy as np
from common import print_table, read_eegbci
from mne.decoding import CSP, FilterEstimator
from mne_denoise.asr import ASR
from real import planted, scores
from real import recordings as real
from real.tables import HIGH, MEDIAN, figure
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import LeaveOneGroupOut, cross_val_predict
from sklearn.pipeline import make_pipeline
from threadpoolctl import threadpool_limits

from mne_spectral_ica import Cleaner, CleanerTransformer

MINUTE = 60.0
SHORTEST_SCORED = 30.0  # s


class Fits:
    """Each method, fitted once to one Raw. A method maps a Raw to its cleaned array."""

    def __init__(self, raw):
        self.raw, self.cleaner = raw, Cleaner().fit(raw)

    def stream(self, delay, raw):
        """Push it whole, since the chunks' sizes change nothing, and undo the delay."""
        live = self.cleaner.stream(delay)
        return np.hstack([live.push(raw.get_data()), live.flush()])[:, live.delay :]

    @cache  # noqa: B019
    def _asr(self, delay):
        return ASR(self.raw.info["sfreq"], cutoff=20, lookahead=delay).fit(self.raw)

    def asr(self, delay, raw):
        """Run ASR, which is causal but for its lookahead."""
        return self._asr(delay).transform(raw.copy()).get_data()

    def methods(self, delays):
        """Return the methods by name."""
        found = {
            "Offline": lambda raw: self.cleaner.apply(raw.copy(), verbose="error")[:][0]
        }
        for name, method in (("Ours", self.stream), ("ASR", self.asr)):
            found |= {f"{name} {one:g}": partial(method, one) for one in delays}
        return found


def split(raw, start=0.0, stop=None):
    """Return the fits to a minute, and what follows it."""
    first = raw.copy().crop(start, start + MINUTE, include_tmax=False)
    return Fits(first), real.with_data(raw, raw.copy().crop(start + MINUTE, stop)[:][0])


def child(index):
    fits, raw = split(real.child(index))

    def score(clean):
        after = clean(raw)
        lost = scores.probe_lost(raw, clean, after, "19 channels")
        bursts = {"bursts left": scores.bursts_left(raw, after)}
        return scores.blinks_left(raw, after) | bursts | lost

    return fits, score


def motor(subject, run, picks):
    fits, raw = split(real.motor(subject, run, picks))

    def score(clean):
        after = clean(raw)
        lost = {} if picks else scores.probe_lost(raw, clean, after, "64 channels")
        return scores.blinks_left(raw, after) | lost

    return fits, score


def absence():
    """Fit the minute that ends one minute before the first seizure."""
    whole, marked = real.patient("absence")
    seizures = marked[marked.description == "seizure"]
    stop = min(seizures.onset[-1] + seizures.duration[-1] + 2, whole.times[-1])
    fits, raw = split(whole, seizures.onset[0] - 2 * MINUTE, stop)
    first = whole.time_as_index(seizures.onset[0] - MINUTE, True)[0]
    inside = scores.within(whole, marked, "seizure")[first : first + raw.n_times]

    def score(clean):
        old, new = scores.slow_pair(raw, clean(raw))
        return {"seizures kept": scores.share_kept(new[:, inside], old[:, inside])}

    return fits, score


ROWS = {
    "Blinks left": ("blink left", HIGH),
    "Bursts left": ("bursts left", HIGH),
    "Probe lost, children": ("19 channels probe lost, slow", HIGH),
    "Probe lost, 64 channels": ("64 channels probe lost, slow", HIGH),
    "Seizures kept": ("seizures kept", MEDIAN),
}


def accuracy(arguments):
    subject = 1 if arguments.tuning else 2
    children = [
        index
        for index in real.people(61, not arguments.tuning)
        if real.child(index).times[-1] > MINUTE + SHORTEST_SCORED
    ][: arguments.first]
    cases = [partial(child, index) for index in children]
    cases += [partial(motor, subject, run, real.NINETEEN) for run in (3, 4, 7, 8)]
    cases += [partial(motor, subject, 3, None), absence]
    results = {}
    for case in cases:
        fits, score = case()
        for name, clean in fits.methods(arguments.delays).items():
            results.setdefault(name, []).append(found := score(clean))
            if arguments.each:
                cells = [f"{key} {value:.3f}" for key, value in found.items()]
                print(getattr(case, "args", ())[:2], name, *cells, sep="; ", flush=True)
    rows = [["Delay, s", *ROWS]]
    for name, found in results.items():
        columns = [
            [one[key] for one in found if key in one] for key, _ in ROWS.values()
        ]
        pairs = zip(columns, ROWS.values(), strict=True)
        rows.append([name, *(sum_up(c) if c else "n/a" for c, (_, sum_up) in pairs)])
    print(f"{len(children)} children; {len(columns[0])} recordings with enough blinks")
    print_table(rows[0], rows[1:])


def cost(arguments, chunk=10):
    """Time 64 channels at 500 Hz, in chunks of 20 ms, on the process's own clock."""
    raw = real.motor(1 if arguments.tuning else 2, 3).resample(500)
    # An amplifier's noise fills the bands that the resampling left empty.
    noise = 1e-6 * np.random.default_rng(0).standard_normal(raw.get_data().shape)
    fits, raw = split(real.plus(raw, noise - noise.mean(0)))
    data, seconds = raw.get_data(), raw.n_times / 500
    rows = [["Delay, s", "Ours, % of a core", "Slowest in 1000, ms", "ASR, whole"]]
    rows[0].append("ASR, same chunks")
    for delay in arguments.delays:
        live, times = fits.cleaner.stream(delay), []
        for start in range(0, raw.n_times, chunk):
            began = time.process_time()
            live.push(data[:, start : start + chunk])
            times.append(time.process_time() - began)
        row = [100 * sum(times) / seconds, 1000 * np.quantile(times, 0.999)]
        # Run live, ASR decides anew at the end of every chunk.
        for step in (None, chunk):
            asr = ASR(500, cutoff=20, lookahead=delay, stepsize=step).fit(fits.raw)
            began = time.process_time()
            asr.transform(raw)
            row.append(100 * (time.process_time() - began) / seconds)
        rows.append([f"{delay:g}", *(f"{value:.1f}" for value in row)])
    print_table(rows[0], rows[1:])


def with_artifacts(raw, seed):
    """Add a twitch, a pop or a blink about every second, whatever the trial's class."""
    rng, sfreq = np.random.default_rng(seed), raw.info["sfreq"]
    points = np.array([ch["loc"][:3] for ch in raw.info["chs"]])
    part, since = np.zeros(raw.get_data().shape), raw.times[raw.times < 1]
    for onset in planted.draw_onsets(raw, 0.5, 1.5, rng):
        kind, centre = rng.integers(3), rng.integers(len(points))
        if kind == 0:
            centre, width = raw.ch_names.index("Fpz"), 0.06
            course = planted.phases(since, (1, 0.2, 0.06))
        elif kind == 1:
            width, course = 0.001, np.exp(-since / 0.1)
        else:
            noise = real.band(rng.standard_normal(len(since)), sfreq, 15, None)
            width, course = 0.012, noise * planted.phases(since, (1, 0.5, 0.15))
        distances = np.linalg.norm(points - points[centre], axis=1)
        field = planted.peaking_at_one(np.exp(-((distances / width) ** 2) / 2))
        size = 300e-6 * rng.lognormal(0, 0.5)
        part[:, onset : onset + len(since)] += size * np.outer(field, course)
    return real.plus(raw, part)


def trials(raw, data):
    """Cut 0.5 to 3.5 s after each cue for the left or the right fist."""
    events, _ = mne.events_from_annotations(raw, {"T1": 0, "T2": 1})
    samples = events[:, :1] + np.arange(80, 560)
    inside = samples[:, -1] < raw.n_times
    return data[:, samples[inside]].swapaxes(0, 1), events[inside, 2]


def decode(runs, clean, *first):
    """Train CSP and LDA on three runs, and test on the fourth, each in turn."""
    cut = [trials(raw, clean(raw)) for raw in runs]
    data, labels = map(np.concatenate, zip(*cut, strict=True))
    groups = np.repeat(range(len(runs)), [len(one) for _, one in cut])
    rhythms = FilterEstimator(runs[0].info, 8, 30, picks="all")
    csp = CSP(4, reg="ledoit_wolf", rank="full")
    model = make_pipeline(*first, rhythms, csp, LinearDiscriminantAnalysis())
    guesses = cross_val_predict(
        model, data, labels, groups=groups, cv=LeaveOneGroupOut()
    )
    return figure(np.mean(guesses == labels))


def decoding(arguments):
    """Tell the left fist from the right. The streams are fitted to the resting run."""
    rows = [["Accuracy", "Input", "Ours, live", "ASR, live", "Transformer"]]
    for subject in (1,) if arguments.tuning else (1, 2):
        rest, *runs = (
            read_eegbci(subject, run).set_eeg_reference() for run in (1, 3, 4, 7, 8)
        )
        fits, plain = Fits(rest), mne.io.BaseRaw.get_data
        methods = plain, partial(fits.stream, 0.25), partial(fits.asr, 0.25)
        spoiled = [with_artifacts(raw, seed) for seed, raw in enumerate(runs)]
        for label, some in (("as recorded", runs), ("planted artifacts", spoiled)):
            cells = [decode(some, clean) for clean in methods]
            cells.append(decode(some, plain, CleanerTransformer(rest.info)))
            rows.append([f"Subject {subject}, {label}", *cells])
    print_table(rows[0], rows[1:])


def main():
    parts = {part.__name__: part for part in (accuracy, cost, decoding)}
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("part", choices=parts)
    add("--delays", nargs="+", type=float, default=[0.1, 0.25, 0.5])
    add("--tuning", action="store_true", help="not the held-out subjects, but the rest")
    add("--first", type=int, metavar="N", help="only the first N children")
    add("--each", action="store_true", help="print each recording's scores")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        parts[arguments.part](arguments)


if __name__ == "__main__":
    main()
