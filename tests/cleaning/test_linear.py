"""The linear mode, and the rank in both modes."""

import pickle
from copy import deepcopy
from functools import cache

import mne
import numpy as np
import pytest
from cleaning.scenes import fitted, in_epochs, left, plus, scene
from numpy.testing import assert_allclose, assert_array_equal

from mne_spectral_ica import Cleaner, read_cleaner
from mne_spectral_ica.cleaning import Removal, Step

CLOSE = dict(rtol=0, atol=2e-10)  # V; the notch has single precision


@cache
def spoiled():
    """Blinks, hum, offsets, and a noisy channel."""
    raw = scene().raw
    extra = np.random.default_rng(0).standard_normal((19, raw.n_times)) * 1e-4
    extra *= (np.array(raw.ch_names) == "C3")[:, None]
    return plus(raw, extra + np.linspace(-1e-4, 1e-4, 19)[:, None])


@cache
def linear():
    return Cleaner(linear=True).fit(spoiled())


def rank_of(raw, kind):
    data = raw.get_data(mne.pick_types(raw.info, **{kind: True}))
    data -= data.mean(1, keepdims=True)
    return np.linalg.matrix_rank(data / data.std(1, keepdims=True), rtol=1e-6)


def test_it_removes_blinks_and_hum():
    truth, cleaner = scene(), Cleaner(linear=True).fit(scene().raw)
    assert left(cleaner.apply(truth.raw.copy()), truth.raw, truth.clean) < 0.1
    assert cleaner.quality_.verdict == "good"
    assert not {"bursts", "muscle"} & set(cleaner.named_steps_)
    methods = " ".join(x for one in cleaner.findings().values() for x in one.methods)
    assert "same at all times" in methods and "notch" in methods
    assert "Wiener" not in methods


def test_the_cleaning_is_the_matrix_after_one_notch():
    cleaner, raw = deepcopy(linear()), spoiled()
    assert cleaner.interpolated_ == ["C3"] and cleaner.channels_ == raw.ch_names
    tones = [np.sin(2 * np.pi * freq * raw.times) for freq in (47, 50)]
    weights = np.random.default_rng(0).standard_normal((19, 2)) * 1e-5
    found = cleaner.apply(plus(raw, weights @ tones - raw.get_data())).get_data()
    wanted = cleaner.matrix_ @ np.outer(weights[:, 0], tones[0])
    assert_allclose(found[:, 512:-512], wanted[:, 512:-512], atol=5e-8)
    cleaner.off_.append("line")
    found = cleaner.apply(raw.copy()).get_data()
    assert_allclose(found, cleaner.matrix_ @ raw.get_data(), atol=1e-16)


@pytest.mark.parametrize("baseline", [None, (0, 0.2)])
def test_it_commutes_with_averaging(baseline):
    epochs = in_epochs(spoiled(), 1.0, baseline=baseline)
    first = linear().apply(epochs.copy()).average()
    assert_allclose(linear().apply(epochs.average()).data, first.data, **CLOSE)
    assert left(first, epochs.average(), 0 * first.data) < 0.99


def test_a_covariance_is_that_of_cleaned_data():
    raw = spoiled().copy().filter(None, 30)
    raw.info["bads"] = ["C3"]
    found = linear().apply(mne.compute_raw_covariance(raw, picks=raw.ch_names))
    wanted = mne.compute_raw_covariance(linear().apply(raw))
    assert_allclose(found.data, wanted.data, atol=1e-3 * wanted.data.max())
    assert found["bads"] == []
    diagonal = linear().apply(mne.make_ad_hoc_cov(raw.info, 1.0))
    assert_allclose(diagonal.data, linear().matrix_ @ linear().matrix_.T, atol=1e-12)


def test_a_forward_model_predicts_cleaned_data_in_any_reference():
    info = spoiled().info
    sphere = mne.make_sphere_model("auto", "auto", info)
    points = dict(rr=sphere["r0"] + 0.04 * np.eye(3), nn=np.eye(3))
    space = mne.setup_volume_source_space(pos=points)
    forward = mne.make_forward_solution(info, None, space, sphere)
    fixed = dict(force_fixed=True, use_cps=False)
    gains = mne.convert_forward_solution(forward, **fixed)["sol"]["data"]
    wanted = linear().matrix_ @ (gains - gains[-1])
    found = mne.convert_forward_solution(linear().apply(forward), **fixed)["sol"][
        "data"
    ]
    assert_allclose(found - found.mean(0), wanted - wanted.mean(0), atol=1e-3)


def test_corrections_change_the_matrix_and_are_saved(tmp_path):
    cleaner, raw = deepcopy(linear()), spoiled()
    cleaner.bads_.append("Pz")
    cleaner.kept_spans_.append((10.0, 2.0, None))
    assert not cleaner.matrix_[:, raw.ch_names.index("Pz")].any()
    after = cleaner.apply(raw.copy()).get_data()
    assert_array_equal(after[:, 1280:1536], raw.get_data(start=1280, stop=1536))
    taken = sum(cleaner.removed(raw, 1000, 2000).values())
    assert_allclose(
        raw.get_data(start=1000, stop=2000) - taken, after[:, 1000:2000], atol=2e-8
    )
    cleaner.save(tmp_path / "a.npz")
    for other in (
        read_cleaner(tmp_path / "a.npz"),
        pickle.loads(pickle.dumps(cleaner)),
    ):
        assert other.linear and other.rank_ == cleaner.rank_
        assert_allclose(other.as_cleaned(raw).get_data(), after, **CLOSE)
    cleaner.ica_.exclude, cleaner.bads_ = [], []
    assert_array_equal(cleaner.matrix_, np.eye(19))
    assert "rank" not in repr(cleaner)


@pytest.mark.parametrize("is_linear", [False, True])
@pytest.mark.parametrize("is_averaged", [False, True])
def test_the_rank_is_that_of_the_cleaned_data(is_linear, is_averaged):
    raw = scene().raw.copy()
    if is_averaged:
        raw.set_eeg_reference()
    cleaner = Cleaner(linear=is_linear).fit(raw)
    assert ("rank" in repr(cleaner)) == is_linear
    for bads in ([], ["Pz"]):
        cleaner.bads_ = bads
        assert cleaner.rank_ == {"eeg": rank_of(cleaner.apply(raw.copy()), "eeg")}
    assert f"rank has changed to {cleaner.rank_}" in repr(cleaner)


def test_an_artifact_of_the_reference_is_nulled_without_adding_noise():
    class Reference(Step):
        name = "reference"

        def estimate(self, chunk, scene):
            return Removal()

        def patterns(self, scene):
            return np.linspace(1e-5, 1.01e-5, 19)[:, None]

    clean = scene().clean
    raw = plus(clean, 3e-5 * np.sin(2 * np.pi * 3 * clean.times))
    cleaner = Cleaner(steps=[Reference()], linear=True).fit(raw)
    assert left(cleaner.apply(raw.copy()), raw, clean) < 0.1


def test_data_too_short_for_a_background():
    raw = scene().raw.copy().crop(tmax=8).set_eeg_reference()
    cleaner = Cleaner(linear=True, exclude=[0]).fit(raw)
    assert cleaner.rank_ == {"eeg": rank_of(cleaner.apply(raw), "eeg")} == {"eeg": 17}


@pytest.mark.slow
def test_the_report():
    page = "".join(linear().report(spoiled()).html)
    assert "Rank after cleaning" in page and f"{linear().rank_['eeg']} (EEG)" in page
    assert "same at all times" in page and "The report lacks" not in page


def test_what_is_refused():
    epochs = in_epochs(spoiled(), 1.0)
    with pytest.raises(TypeError, match="linear=True"):
        fitted().apply(epochs.average())
    assert not hasattr(fitted(), "matrix_")
    with pytest.raises(ValueError, match="Only averages"):
        linear().apply(epochs.standard_error())
    with pytest.raises(ValueError, match="lack the channels.*Cz"):
        linear().apply(epochs.average().drop_channels("Cz"))

    class Clip(Step):
        name = "clip"

        def estimate(self, chunk, scene):
            return Removal(chunk.samples.clip(0))

    with pytest.raises(ValueError, match="'clip' is no fixed spatial filter"):
        Cleaner(steps=[Clip()], linear=True).fit(scene().raw)


@pytest.mark.slow
def test_one_type_of_a_joint_fit(data_file):
    raw = mne.io.read_raw(data_file("meg/sample_24s_raw.fif"), preload=True)
    raw.pick(["meg", "eeg", "eog"]).resample(320).info["bads"] = []
    cleaner = Cleaner(linear=True).fit(raw)
    assert "MEG 2443" in cleaner.interpolated_
    whole = cleaner.apply(raw.copy())
    for kind in ("eeg", "meg", "mag"):
        wanted = whole.get_data(kind)
        found = cleaner.apply(raw.copy().pick(kind)).get_data()
        assert_allclose(found, wanted, atol=1e-4 * np.abs(wanted).max())
    # Its interpolation needs the magnetometers.
    assert "MEG 2443" in cleaner.apply(raw.copy().pick("grad")).info["bads"]
    projected = cleaner.apply(raw.apply_proj())
    assert cleaner.rank_ == {kind: rank_of(projected, kind) for kind in ("meg", "eeg")}
