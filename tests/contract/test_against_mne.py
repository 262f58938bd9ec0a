"""Give a stock ICA and each estimator the same matrices, and compare what they do.

A stock ICA is really fitted, and its patterns and filters replace those of our solver.
Every difference that is allowed here has a line in ``doc/mne_script.rst``.
"""

import warnings
from dataclasses import replace
from functools import cache
from unittest.mock import patch

import mne
import numpy as np
import pytest
from contract.estimators import ESTIMATORS
from contract.support import (
    assert_close,
    base,
    clean,
    doubts_allowed,
    examples,
    mark,
    matching,
    saves,
    with_data,
)
from hypothesis import given
from hypothesis import strategies as st
from mne.preprocessing import ICA, read_ica
from numpy.testing import assert_allclose

import mne_spectral_ica as msi
from mne_spectral_ica.estimators._decomposition import Decomposition
from mne_spectral_ica.estimators.patterns import get_patterns
from mne_spectral_ica.filters.band_filter import BandFilter
from mne_spectral_ica.simulation import simulate_eeg

COUNT = 5
FITS = ("plain", "projector", "noise_cov", "bad channel", "epochs")


@cache
def recording():
    planted = ("blink", "heartbeat", "muscle")
    truth = simulate_eeg(
        12, sfreq=128, duration=16, n_sources=2, artifacts=planted, eog=True, ecg=True
    )
    offsets = 2e-6 * np.random.default_rng(0).normal(size=(15, 1))
    return with_data(truth.raw, truth.raw.get_data() + offsets)


def as_epochs(raw, **options):
    events = mne.make_fixed_length_events(raw, start=0.5, duration=2)
    options = {"baseline": None, "proj": False} | options
    return mne.Epochs(raw, events, None, -0.5, 1, preload=True, **options)


@cache
def stock_fit(fit):
    """Return a stock ICA, its data, and the Raw that those came from."""
    raw, noise_cov = recording().copy(), None
    if fit == "projector":
        raw.set_eeg_reference(projection=True)
    elif fit == "bad channel":
        raw.info["bads"] = raw.ch_names[2:3]
    elif fit == "noise_cov":
        noise_cov = mne.make_ad_hoc_cov(raw.info)
        noise_cov["data"] *= np.linspace(1, 4, 12)
    train = as_epochs(raw) if fit == "epochs" else raw.copy().apply_proj()
    stock = ICA(COUNT, noise_cov=noise_cov, method="picard", random_state=0)
    return stock.fit(train, verbose="error"), train, raw


@cache
def pair(kind, fit):
    stock, train, raw = stock_fit(fit)
    stock, patterns = stock.copy(), get_patterns(stock)
    whitener = stock.pre_whitener_
    whitener = np.diag(1 / whitener[:, 0]) if fit != "noise_cov" else whitener
    filters = stock.unmixing_matrix_ @ stock.pca_components_[:COUNT] @ whitener

    def decompose(self, recording):
        space = recording.space
        result = Decomposition(space.reduce @ patterns, filters @ space.expand)
        if kind.cls in (msi.SMICA, msi.MultiBandICA):  # through the band filter
            bank = BandFilter(np.array([20.0]), np.array([result.filters] * 2))
            return replace(result, band_filter=bank)
        return result

    with patch.multiple(kind.cls, _decompose=decompose, _store_details=lambda *_: None):
        ours = kind(COUNT, noise_cov=stock.noise_cov).fit(train)
    ours._posterior = ours._model = ours._energies = None
    # The order, sign and scale of components are conventions.
    change = ours.filters_ @ patterns
    change *= np.abs(change) > 0.5
    stock.unmixing_matrix_ = change @ stock.unmixing_matrix_
    stock.mixing_matrix_ = np.linalg.inv(stock.unmixing_matrix_)
    return stock, ours, raw


@st.composite
def instances(draw, raw, forms=("raw", "epochs", "evoked")):
    inst = raw.copy()
    if draw(st.booleans()):
        inst.apply_proj()
    if draw(st.booleans()):
        inst.info["bads"] = [*inst.info["bads"], inst.ch_names[5]]
    form = draw(st.sampled_from(forms))
    if form == "raw":
        inst = mark(inst, [6], 1) if draw(st.booleans()) else inst
        return inst.crop(draw(st.sampled_from([0, 1])))
    inst = as_epochs(inst, baseline=draw(st.sampled_from([None, (None, 0)])))
    return inst if form == "epochs" else inst.average(picks="all")


def time_range(data, inst):
    if not isinstance(inst, mne.io.BaseRaw):
        return {}
    starts, stops = [None, 100, 1.5], [None, 1500, 12.0]
    return data.draw(
        st.fixed_dictionaries(
            {"start": st.sampled_from(starts), "stop": st.sampled_from(stops)}
        )
    )


def compare(stock, ours, method, inst, /, **options):
    """Call a method of both; compare results, warnings and what became of each."""
    outcomes = []
    for ica in (stock, ours):
        ica, own = ica.copy(), inst.copy()
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            result = getattr(ica, method)(own, **options)
        told = [(one.category, str(one.message)) for one in caught]
        outcomes.append((result, own, (result is own, told, ica.exclude, ica.labels_)))
    (wanted, wanted_inst, wanted_rest), (got, got_inst, got_rest) = outcomes
    assert got_rest == wanted_rest
    assert_same(got, wanted)
    assert_same(got_inst, wanted_inst)


def assert_same(got, wanted):
    assert type(got) is type(wanted)
    if hasattr(wanted, "info"):
        assert_close(got, wanted, 1e-7)
        assert mne.utils.object_diff(got.info, wanted.info) == ""
        assert_allclose(got.times, wanted.times)
        for name in ("first_samp", "baseline", "nave", "events"):
            np.testing.assert_equal(getattr(got, name, 0), getattr(wanted, name, 0))
    elif isinstance(wanted, tuple):
        assert list(got[0]) == list(wanted[0])
        assert_allclose(got[1], wanted[1], atol=1e-6)
    else:
        assert got == pytest.approx(wanted, abs=1e-6)


kinds = st.sampled_from(list(ESTIMATORS.values()))
components = st.none() | st.lists(st.integers(0, COUNT - 1), max_size=3, unique=True)


@examples(60)
@given(kind=kinds, data=st.data(), fit=st.sampled_from(FITS))
def test_apply(kind, data, fit):
    stock, ours, raw = pair(kind, fit)
    inst = data.draw(instances(raw))
    # MNE ranks what the components leave after noise_cov, and without centring epochs.
    partial = [] if fit in ("noise_cov", "epochs") else [8, 0.9999]
    choices = [None, 0, COUNT, ours.rank_, len(ours.ch_names), *partial]
    stock.exclude = ours.exclude = data.draw(components) or []
    try:
        compare(
            stock,
            ours,
            "apply",
            inst,
            include=data.draw(components),
            exclude=data.draw(components),
            n_pca_components=data.draw(st.sampled_from(choices)),
            on_baseline=data.draw(st.sampled_from(["warn", "ignore", "reapply"])),
            **time_range(data, inst),
        )
    finally:
        stock.exclude = ours.exclude = []


@examples(12)
@given(kind=kinds, data=st.data(), fit=st.sampled_from(FITS))
def test_sources_and_variance(kind, data, fit):
    stock, ours, raw = pair(kind, fit)
    inst = data.draw(instances(raw))
    is_raw = isinstance(inst, mne.io.BaseRaw)  # MNE fails to add a channel to others
    added = data.draw(st.sampled_from([None, ["VEOG"]])) if is_raw else None
    limits = time_range(data, inst)
    compare(stock, ours, "get_sources", inst, add_channels=added, **limits)
    compare(stock, ours, "score_sources", inst, target="VEOG", **limits)
    compare(
        stock,
        ours,
        "score_sources",
        inst,
        score_func=lambda x, axis: x.std(axis),
        **limits,
    )
    chosen = data.draw(components) or None
    compare(stock, ours, "get_explained_variance_ratio", inst, components=chosen)


@pytest.mark.slow
@examples(12)
@given(kind=kinds, data=st.data(), fit=st.sampled_from(FITS))
def test_detectors(kind, data, fit):
    stock, ours, raw = pair(kind, fit)
    inst = data.draw(instances(raw, ("raw", "epochs")))
    measure = data.draw(st.sampled_from(["zscore", "correlation"]))
    limit = 1.5 if measure == "zscore" else 0.5
    options = {"measure": measure, "threshold": limit}
    compare(stock, ours, "find_bads_eog", inst, **options)
    compare(stock, ours, "find_bads_ecg", inst, method="correlation", **options)
    compare(stock, ours, "find_bads_ecg", inst, method="ctps")
    if fit != "noise_cov":  # it reads get_components
        compare(stock, ours, "find_bads_muscle", inst)


@pytest.mark.parametrize("fit", FITS)
def test_maps_and_attributes(kind, fit):
    stock, ours, _ = pair(kind, fit)
    assert_close(ours.patterns_, get_patterns(stock), 1e-7)
    if fit != "noise_cov":
        maps = [ica.get_components() for ica in (ours, stock)]
        assert_close(*(one / one.std() for one in maps), 1e-7)
    assert mne.utils.object_diff(ours.info, stock.info) == ""
    for name in ("ch_names", "n_components_", "n_samples_", "current_fit", "reject_"):
        assert getattr(ours, name) == getattr(stock, name)


@saves
def test_stock_mne_applies_the_files_active_projectors(tmp_path):
    stock, ours, raw = pair(ESTIMATORS["SOBI"], "projector")
    ours.save(tmp_path / "a-ica.fif")
    read = read_ica(tmp_path / "a-ica.fif")
    assert_close(clean(read, raw), clean(stock, raw), 1e-7)


@pytest.mark.parametrize("later", ["pending", "absent", "applied", "referenced"])
def test_projector_that_is_pending_in_the_fit(kind, later):
    """The source goes from the data as they are, in whichever reference."""
    raw = base().raw
    ica = pending_fit(kind)
    exclude = matching(ica, base().patterns[:, 0] - base().patterns[:, 0].mean())
    source = with_data(raw, np.outer(base().patterns[:, 0], base().sources[0]))
    if later != "absent":
        source.set_eeg_reference(projection=later != "referenced")
    if later == "applied":
        source.apply_proj()
    cleaned = clean(ica, source, exclude)
    left = cleaned.get_data().var(1).sum() / source.get_data().var(1).sum()
    assert left < (0.1 if kind.per_band else 0.03)  # some bands miss the source
    common = cleaned.get_data().mean(0).std()
    assert common < 0.4 * source.get_data().mean(0).std() + 1e-15
    assert mne.utils.object_diff(cleaned.info, source.info) == ""


@cache
def pending_fit(kind):
    return kind().fit(base().raw.copy().set_eeg_reference(projection=True))


def test_removing_nothing_within_the_rank_changes_nothing(kind):
    ica, raw = pending_fit(kind), base().raw.copy().set_eeg_reference()
    for count in (31, 32, 0.999999):
        assert_close(ica.apply(raw.copy(), n_pca_components=count), raw, 1e-12)
    if not kind.per_band:
        removed = raw.get_data() - clean(ica, raw, [], n_pca_components=20).get_data()
        assert np.linalg.matrix_rank(removed, 1e-9 * np.abs(removed).max()) == 11


def test_channel_that_a_projector_removes_is_not_called_flat(data_file):
    raw = mne.io.read_raw(data_file("meg/vectorview_empty_room_raw.fif"), preload=True)
    picks = [*mne.pick_types(raw.info, meg="grad")[:20], 2]
    assert raw.get_channel_types(2) == ["mag"]
    with doubts_allowed():
        ica = msi.SMICA(2).fit(raw, picks=picks)
    assert_close(ica.apply(raw.copy()), raw, 0)


@pytest.mark.parametrize("seed", ["rng", "random_state"])
def test_tutorial_call(kind, seed):
    with doubts_allowed():
        ica = kind.cls(n_components=3, max_iter="auto", **{seed: 97})
        assert ica.fit(recording()).fit_params[seed] == 97
    with pytest.raises(TypeError, match="only one of rng or random_state"):
        kind(rng=1, random_state=1)


def test_both_names_seed_alike():
    fits = [
        msi.FactorICA(3, max_iter=1, **seed).fit(recording(), verbose="error").patterns_
        for seed in ({"rng": 1}, {"random_state": 1}, {"rng": 2})
    ]
    assert np.array_equal(fits[0], fits[1]) and not np.array_equal(fits[0], fits[2])


def test_method_and_fit_params(kind):
    option = {"SMICA": "refine", "FactorICA": "algorithm", "MultiBandICA": "algorithm"}
    if name := option.get(kind.cls.__name__):
        ica = kind(method="infomax", fit_params={"extended": True})
        assert getattr(ica, name) == "infomax"
        with pytest.raises(TypeError, match=f"write {name}='picard'"):
            kind(method="jamica")
    else:
        with pytest.raises(TypeError, match=r"leave out method.*SMICA\(refine="):
            kind(method="picard")
    with pytest.raises(TypeError, match=rf"write {kind.cls.__name__}\(max_iter=9\)"):
        kind(fit_params={"max_iter": 9, "fun": "cube"})


def test_find_bads_eog_says_why_it_found_nothing():
    """Among n components, no z-score can exceed the root of n - 1."""
    _, ours, raw = pair(ESTIMATORS["SMICA"], "plain")
    with mne.utils.catch_logging() as log:
        indices, scores = ours.copy().find_bads_eog(raw)
    assert not indices and "measure='correlation'" in log.getvalue()
    found = ours.copy().find_bads_eog(raw, measure="correlation", threshold=0.5)[0]
    assert found == [np.abs(scores).argmax()]
