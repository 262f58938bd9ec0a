import pickle
import re
from dataclasses import FrozenInstanceError

import mne
import numpy as np
import pytest
from mne.preprocessing import ICA
from numpy.testing import assert_allclose, assert_array_equal

from mne_spectral_ica import AJDC, SMICA, MultiBandICA, find_artifacts
from mne_spectral_ica.artifacts._excerpt import Excerpt
from mne_spectral_ica.simulation import _artifacts as draw
from mne_spectral_ica.simulation import simulate_eeg

pytestmark = pytest.mark.filterwarnings("ignore:Components .* same spectrum")
KINDS = ("blink", "saccade", "heartbeat", "muscle", "line", "channel_noise")


def exact_ica(info, patterns):
    """A stock ICA that holds the true maps, so that only the labels are on trial."""
    ica, count = ICA(method="infomax"), patterns.shape[1]
    picks = mne.pick_types(info, meg=True, eeg=True, exclude=[])
    ica.info, ica.current_fit = mne.pick_info(info, picks), "raw"
    ica.ch_names, ica.n_components_ = ica.info["ch_names"], count
    kinds = np.array(ica.info.get_channel_types())
    ica.pre_whitener_ = np.array([[patterns[kinds == kind].std()] for kind in kinds])
    basis, ica.mixing_matrix_ = np.linalg.qr(patterns / ica.pre_whitener_)
    ica.pca_components_, ica.pca_mean_ = basis.T, np.zeros(len(picks))
    ica.unmixing_matrix_ = np.linalg.inv(ica.mixing_matrix_)
    ica.pca_explained_variance_ = np.ones(count)
    ica._update_ica_names()
    return ica


def expected(truth):
    return tuple("other" if label == "brain" else label for label in truth.labels)


def with_source(truth, pattern, course):
    """Add one source, which becomes the last component."""
    raw = truth.clean.copy()
    raw[: len(pattern)] = raw.get_data("eeg") + np.outer(pattern, course / course.std())
    brain = truth.patterns[:, : truth.labels.count("brain")]
    return exact_ica(raw.info, np.c_[brain, pattern]), raw


def noise(truth, low, high, seed=0):
    white = np.random.default_rng(seed).standard_normal(truth.raw.n_times)
    return mne.filter.filter_data(white, truth.raw.info["sfreq"], low, high)


def power(raw, name, low, high):
    return raw.compute_psd(fmin=low, fmax=high, picks=name).get_data().sum()


@pytest.fixture(scope="module")
def truth():
    return simulate_eeg(artifacts=KINDS, eog=True, ecg=True)


@pytest.fixture(scope="module")
def exact(truth):
    return exact_ica(truth.raw.info, truth.patterns)


@pytest.mark.parametrize(
    ("n_channels", "sfreq", "line_freq", "sensors"),
    [(19, 250, 50, False), (32, 160, 60, True), (256, 512, 60, False)],
)
def test_every_kind(n_channels, sfreq, line_freq, sensors):
    truth = simulate_eeg(
        n_channels,
        sfreq=sfreq,
        duration=30,
        n_sources=4,
        artifacts=KINDS,
        line_freq=line_freq,
        eog=sensors,
        ecg=sensors,
        random_state=1,
    )
    found = find_artifacts(exact_ica(truth.raw.info, truth.patterns), truth.raw)
    assert found.labels == expected(truth)
    assert found.exclude == list(range(4, 10))
    assert np.flatnonzero(found.scores >= 0.5).tolist() == found.exclude
    assert f"{line_freq} Hz" in found.reasons[8]
    assert re.search("6[89] a minute", found.reasons[6])
    assert found.reasons[8] in repr(found)


@pytest.mark.parametrize(
    ("ica", "left", "lost"),
    [
        (SMICA(), 0.03, 0.02),
        (SMICA(source_estimate="spatial"), 0.03, 0.08),
        (AJDC(12), 0.1, 0.08),
        (ICA(12, method="picard", random_state=0), 0.03, 0.08),
        (MultiBandICA(7), 0.4, 0.15),
    ],
    ids=["wiener", "spatial", "ajdc", "stock", "multiband"],
)
def test_cleans_with_any_estimator(truth, ica, left, lost):
    exclude = find_artifacts(ica.fit(truth.raw), truth.raw).exclude
    before, brain = truth.raw.get_data("eeg"), truth.clean.get_data("eeg")
    after, kept = (
        ica.apply(raw.copy(), exclude=exclude).get_data("eeg")
        for raw in (truth.raw, truth.clean)
    )
    assert ((after - kept) ** 2).sum() < left * ((before - brain) ** 2).sum()
    assert ((kept - brain) ** 2).sum() < lost * (brain**2).sum()


@pytest.mark.parametrize("seed", range(5))
def test_nothing_goes_from_clean_data(seed):
    raw = simulate_eeg(
        (19, 32)[seed % 2],
        n_sources=10 - seed,
        noise=0.1 + 0.2 * seed,
        duration=30,
        eog=seed > 2,
        ecg=seed > 2,
        random_state=seed,
    ).raw
    for ica in (SMICA(), AJDC(max_iter=2000)):
        assert find_artifacts(ica.fit(raw), raw).exclude == []


@pytest.mark.parametrize(
    ("kind", "band"),
    [
        ("blink", (1, 4)),  # frontal delta
        ("blink", (5, 7)),
        ("saccade", (3, 4.5)),
        ("muscle", (18, 26)),  # temporal beta
        ("muscle", (38, 44)),
        ("channel_noise", (9, 11)),
        ("line", (45, 55)),
    ],
)
def test_brain_waves_with_an_artifacts_map_stay(truth, kind, band):
    swell = np.exp(0.4 * np.sin(2 * np.pi * 0.2 * truth.raw.times))
    pattern = truth.patterns[:, truth.labels.index(kind)]
    ica, raw = with_source(truth, pattern, swell * noise(truth, *band))
    assert find_artifacts(ica, raw).exclude == []


@pytest.mark.parametrize("blinking", [False, True])
def test_smooth_drift_goes_only_beside_blinks(truth, blinking):
    lower = truth.patterns[:, 6] + 0.4 * truth.patterns[:, 7]
    patterns = np.c_[truth.patterns[:, :7], lower]
    drift = noise(truth, 0.5, 1.5)
    pulses = truth.sources[6] if blinking else noise(truth, 9, 11)
    data = patterns @ np.vstack([truth.sources[:6], pulses, drift / drift.std()])
    ica = exact_ica(truth.raw.info, patterns)
    found = find_artifacts(ica, mne.io.RawArray(data, ica.info))
    assert found.exclude == ([6, 7] if blinking else [])


def test_pulses_away_from_the_eyes_stay(truth):
    ica, raw = with_source(truth, truth.patterns[:, 0] + 2e-5, truth.sources[6])
    assert find_artifacts(ica, raw).exclude == []


def test_heartbeat_that_carries_alpha_stays(truth):
    pattern = 3 * np.abs(truth.patterns[:, 0]).max() * np.linspace(0.8, 1.2, 32)
    beats, alpha = truth.sources[8], noise(truth, 9, 11)
    pure = find_artifacts(*with_source(truth, pattern, beats))
    assert pure.labels[-1] == "heartbeat"
    mixed = find_artifacts(
        *with_source(truth, pattern, beats + alpha / alpha.std() / 5)
    )
    assert mixed.exclude == []
    assert "8-13 Hz" in mixed.reasons[-1]


@pytest.mark.parametrize(
    ("sfreq", "tones", "line_freq", "words"),
    [
        (500, {150: 1}, None, "150 Hz"),
        (160, {60: 0.5, 120: 1}, None, "40 Hz (the alias of 120 Hz)"),
        (160, {120: 1}, 60, "40 Hz (the alias of 120 Hz)"),
        (100, {60: 1}, 60, "40 Hz (the alias of 60 Hz)"),
        (200, {49.85: 1}, None, "50 Hz"),
        (200, {16.7: 1}, 16.7, "16.7 Hz"),
        (160, {40: 1}, None, None),  # a steady-state response, with no mains in sight
        (160, {10: 1, 50: 0.3}, 50, None),  # alpha, on the alias of 150 Hz
        (200, {60: 1}, 50, None),
    ],
)
def test_harmonics_and_aliases(sfreq, tones, line_freq, words):
    truth = simulate_eeg(16, sfreq=sfreq, duration=10, n_sources=2)
    course = sum(a * np.sin(2 * np.pi * f * truth.raw.times) for f, a in tones.items())
    pattern = np.random.default_rng(0).normal(0, 1e-6, 16)
    found = find_artifacts(*with_source(truth, pattern, course), line_freq=line_freq)
    assert found.exclude == ([2] if words else [])
    assert (words or "like none of the artifacts") in found.reasons[2]


def test_muscle_score_ignores_the_wiener_gain(truth):
    scores = []
    for estimate in ("wiener", "spatial"):
        ica = SMICA(12, source_estimate=estimate).fit(truth.raw)
        found = find_artifacts(ica, truth.raw, kinds="muscle")
        (index,) = found.exclude
        assert np.corrcoef(ica.patterns_[:, index], truth.patterns[:, 9])[0, 1] > 0.98
        scores.append(found.scores[index])
    assert scores[0] == pytest.approx(scores[1], abs=0.1)


def test_weak_muscle_with_a_map_like_the_cortexs_stays(truth):
    """It would take a response with that map along."""
    pattern, course = truth.patterns[:, 9], truth.sources[9]
    found = [find_artifacts(*with_source(truth, k * pattern, course)) for k in (1, 0.2)]
    assert [one.labels[-1] for one in found] == ["muscle", "other"]


def test_muscle_after_a_low_pass(truth, exact):
    found = find_artifacts(exact, truth.raw.copy().filter(None, 40), kinds="muscle")
    assert found.exclude == [9]


@pytest.mark.parametrize("share", [0.09, 0.17, 0.7])
def test_reference_rule_is_least_squares(truth, exact, share):
    raw, source = truth.raw.copy(), truth.sources[2]
    others = noise(truth, 2, None, 1), noise(truth, 2, None, 2)
    rest = others[0] / others[0].std() * np.sqrt(1 / share - 1)
    # Neither channel alone explains as much as the two together.
    raw["VEOG"], raw["HEOG"] = source + rest + 5 * others[1], 1e-9 * others[1]
    design = raw.get_data(["VEOG", "HEOG"]).T * [1, 1e9]
    actual = exact.get_sources(raw).get_data()[2]
    r2 = 1 - np.linalg.lstsq(design, actual)[1][0] / (actual @ actual)
    found = find_artifacts(exact, raw, reference=["VEOG", "HEOG"], kinds="reference")
    assert found.exclude == ([2] if r2 > 0.13 else [])
    assert float(found.reasons[2].split("%")[0][-2:]) == pytest.approx(
        100 * r2, abs=1.5
    )


def test_many_references_on_little_data_prove_nothing():
    truth = simulate_eeg(16, duration=3, n_sources=3)
    names = [f"R{i}" for i in range(25)]
    unrelated = simulate_eeg(
        25, duration=3, n_sources=25, random_state=1
    ).raw.get_data()
    extra = mne.io.RawArray(unrelated, mne.create_info(names, 200.0, "misc"))
    raw = truth.raw.copy().add_channels([extra], force_update_info=True)
    ica = exact_ica(raw.info, truth.patterns)
    assert find_artifacts(ica, raw, reference=names).exclude == []


@pytest.mark.parametrize("reference", ["average", ["Cz"], ["T7", "T8"], ["Fz"]])
def test_any_eeg_reference(truth, reference):
    raw = truth.raw.copy().pick("eeg")
    names = raw.ch_names if reference == "average" else reference
    rows = mne.pick_channels(raw.ch_names, names)
    ica = exact_ica(raw.info, truth.patterns - truth.patterns[rows].mean(0))
    labels = find_artifacts(ica, raw.set_eeg_reference(reference)).labels
    assert labels == expected(truth)


@pytest.mark.parametrize(
    "known", ["names", "positions", "millimetres", "eog", "nothing"]
)
def test_without_names_or_positions(truth, known):
    raw = truth.raw.copy().pick(["eeg", "eog"] if known == "eog" else "eeg")
    for channel in raw.info["chs"]:
        channel["loc"][:3] *= {"positions": 1, "millimetres": 1000}.get(known, np.nan)
    spell = "EEG {1}-Ref" if known == "names" else "E{0}"
    raw.rename_channels(
        {n: spell.format(i, n.upper()) for i, n in enumerate(raw.ch_names)}
    )
    labels = list(expected(truth))
    if known == "nothing":
        labels[7] = "other"
    assert (
        list(find_artifacts(exact_ica(raw.info, truth.patterns), raw).labels) == labels
    )


@pytest.mark.parametrize("picks", ["mag", "grad", "meg"])
def test_meg(picks):
    info = mne.channels.read_meg_canonical_info("neuromag")
    info = mne.io.RawArray(np.zeros((306, 50)), info).pick(picks).resample(200).info
    rng, shape = np.random.default_rng(0), (6000, 200.0)

    def field(centre, *dipoles):
        sites, moments = np.array(dipoles).swapaxes(0, 1)
        dipole = mne.Dipole(
            *np.zeros(len(sites))[None],
            sites,
            [1] * len(sites),
            moments,
            [1] * len(sites),
        )
        sphere = mne.make_sphere_model(centre, None)
        gain = mne.make_forward_dipole(dipole, sphere, info)[0]["sol"]["data"]
        return 1e-8 * gain.sum(1, dtype=float)

    eyes = [((x, 0.08, -0.045), (0, 0, 1)) for x in (-0.032, 0.032)]
    origin, blinks = (0, 0, 0), draw.blink_course(*shape, rng)
    parts = [
        (
            field(origin, ((0, -0.06, 0.02), (1, 0, 0))),
            simulate_eeg(duration=30).sources[0],
        ),
        (field(origin, ((0.04, 0, 0.05), (0, 1, 0))), draw.blink_course(*shape, rng)),
        (5 * field(origin, *eyes), blinks),
        (
            50 * field((0, 0, -0.3), ((-0.03, 0.04, -0.25), (1, 0, 0))),
            draw.heartbeat_course(*shape, rng),
        ),
    ]
    patterns, sources = (np.array(some) for some in zip(*parts, strict=True))
    raw = mne.io.RawArray(patterns.T @ sources, info)
    found = find_artifacts(exact_ica(info, patterns.T), raw)
    assert found.labels == ("other", "other", "blink", "heartbeat")


def test_messy_input_gives_the_same_labels(truth, exact, tmp_path):
    raw = truth.raw.copy()
    drift = np.linspace(1, 2, len(raw.ch_names))[:, None] * (1e-2 + 1e-4 * raw.times)
    data = raw.get_data() + drift
    data[:, 2100:2300] = np.nan
    raw[:] = data
    raw.set_annotations(mne.Annotations([10], [2], ["BAD_gap"]))
    raw.reorder_channels(raw.ch_names[::-1]).crop(1).save(tmp_path / "a_raw.fif")
    lazy = mne.io.read_raw(tmp_path / "a_raw.fif")
    assert find_artifacts(exact, lazy).labels == expected(truth)
    assert not lazy.preload
    with pytest.raises(ValueError, match="NaN.* at 9.500 s"):
        find_artifacts(exact, lazy.set_annotations(None))


@pytest.mark.parametrize("duration", [0.5, 2.0, 30.0])
def test_epochs(truth, exact, duration):
    epochs = mne.make_fixed_length_epochs(truth.raw, duration)
    assert find_artifacts(exact, epochs).labels == expected(truth)


def test_runs_are_pooled(truth, exact):
    runs = [truth.raw.copy().crop(start, start + 4.9) for start in range(0, 60, 5)]
    runs[3].drop_channels("VEOG")
    assert find_artifacts(exact, runs).labels == expected(truth)


def test_long_recordings_are_sampled_evenly():
    info = mne.create_info(2, 64.0, "eeg")
    raw = mne.io.RawArray(np.zeros((2, 64 * 3600)), info)
    pieces = [
        piece for _, piece in Excerpt(exact_ica(info, np.eye(2)), [raw], [])._pieces
    ]
    assert sum(map(len, pieces)) == 64 * 300
    gaps = np.diff([0, *(piece.start for piece in pieces), raw.n_times])
    assert gaps.max() <= 64 * 240


def test_units_do_not_matter_and_nothing_changes(truth, exact):
    state, data = pickle.dumps(exact), truth.raw.get_data()
    found = find_artifacts(exact, truth.raw)
    assert pickle.dumps(exact) == state
    assert_array_equal(truth.raw.get_data(), data)
    tiny = mne.io.RawArray(-1e-9 * data, truth.raw.info)
    scores = find_artifacts(exact_ica(tiny.info, 1e-9 * truth.patterns), tiny).scores
    assert_allclose(scores, found.scores, atol=1e-6)
    with pytest.raises(FrozenInstanceError):
        found.exclude = []


def test_flat_data_and_flat_sensors(truth, exact):
    raw = truth.raw.copy()
    raw[32:] = 0
    assert find_artifacts(exact, raw, reference="ECG").labels == expected(truth)
    raw[:] = 0
    assert find_artifacts(exact, raw).exclude == []


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"eog": "EOG9"}, ValueError, "eog names 'EOG9'"),
        ({"ecg": [3]}, TypeError, "channel names"),
        ({"kinds": ["eyes"]}, ValueError, "'blink'"),
        ({"kinds": "reference"}, ValueError, "name them in reference="),
        ({"line_freq": 0}, ValueError, "such as 50 or 60"),
        ({"ica": SMICA()}, RuntimeError, "not fitted"),
        ({"inst": np.zeros(3)}, TypeError, "Raw or Epochs"),
    ],
)
def test_refusals(truth, exact, options, error, message):
    with pytest.raises(error, match=message):
        find_artifacts(**{"ica": exact, "inst": truth.raw} | options)


def test_too_little_data(truth, exact):
    with pytest.raises(ValueError, match="lack 1 of the fitted channels: 'Cz'"):
        find_artifacts(exact, truth.raw.copy().drop_channels("Cz"))
    bad = truth.raw.copy().set_annotations(mne.Annotations([0], [60], ["BAD"]))
    with pytest.raises(ValueError, match="0 s of good data"):
        find_artifacts(exact, bad)


@pytest.mark.parametrize(("subject", "run"), [(1, 2), (2, 2), (1, 3), (2, 3)])
def test_real_eeg_keeps_its_alpha_and_loses_its_blinks(eegbci, subject, run):
    raw = eegbci(subject, run, highpass=None)
    ica = SMICA().fit(raw.copy().filter(1, None))
    cleaned = ica.apply(raw.copy(), exclude=find_artifacts(ica, raw).exclude)
    assert 0.9 < power(cleaned, "Oz", 8, 13) / power(raw, "Oz", 8, 13) < 1.1
    if run == 3:
        assert power(cleaned, "Fp1", 1, 4) < 0.3 * power(raw, "Fp1", 1, 4)


def test_meg_reference_channels_must_explain_most(data_file):
    raw = mne.io.read_raw(data_file("meg/ctf_raw.fif"), preload=True).filter(2, None)
    ica = AJDC(10).fit(
        raw, picks=mne.pick_types(raw.info, meg=True, ref_meg=False)[::9]
    )
    names = [raw.ch_names[pick] for pick in mne.pick_types(raw.info, ref_meg=True)]
    named = find_artifacts(ica, raw, reference=names, kinds="reference")
    typed = find_artifacts(ica, raw)
    assert "reference" in typed.labels
    assert {i for i, x in enumerate(typed.labels) if x == "reference"} < set(
        named.exclude
    )
