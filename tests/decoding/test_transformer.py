"""The transformer inside scikit-learn's own machinery."""

import pickle
from functools import cache

import mne
import numpy as np
import pytest
from cleaning.scenes import in_epochs, left, scene
from mne.decoding import CSP
from sklearn.base import clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline

from mne_spectral_ica import Cleaner, CleanerTransformer


@cache
def trials():
    made = scene(duration=52.0)
    return made.raw.info, *(in_epochs(x, 2).get_data() for x in (made.raw, made.clean))


@cache
def fitted():
    info, data, _ = trials()
    return CleanerTransformer(info).fit(data[:20])


def test_unseen_epochs_are_cleaned_each_on_its_own():
    _, data, truth = trials()
    given = data[20:].copy()
    out = fitted().transform(given)
    np.testing.assert_array_equal(given, data[20:])
    assert left(out, given, truth[20:]) < 0.1
    alone = pickle.loads(pickle.dumps(fitted())).transform(given[2:3])
    np.testing.assert_allclose(alone[0], out[2], atol=1e-9)


def test_epochs_and_lists_of_them_are_taken():
    info, data, _ = trials()
    epochs = mne.EpochsArray(data[:2], info)
    for given in (epochs, [epochs[0], epochs[1]], data[:2].tolist()):
        np.testing.assert_array_equal(
            fitted().transform(given), fitted().transform(data[:2])
        )
    with pytest.raises(ValueError, match="another order"):
        fitted().transform(epochs.reorder_channels(epochs.ch_names[::-1]))


def test_parameters_and_mistakes():
    info, data, _ = trials()
    other = clone(fitted()).set_params(cleaner__steps="line")
    assert clone(other).get_params()["cleaner__steps"] == "line"
    assert fitted().cleaner is None
    with pytest.raises(NotFittedError):
        other.transform(data)
    for wrong in (data[0], data[:, 1:]):
        with pytest.raises(ValueError, match=r"\(n_epochs, 19, n_times\)"):
            other.fit(wrong)
    with pytest.raises(TypeError, match=r"Cleaner\(ica\)"):
        CleanerTransformer(info, mne.preprocessing.ICA()).fit(data)


def with_classes():
    """Return trials, half of which have a rhythm, and all a hum of random size."""
    made, rng = scene(("blink",), duration=52.0), np.random.default_rng(0)
    data, times = in_epochs(made.clean, 1).get_data(), np.arange(128) / 128
    labels, size = np.arange(len(data)) % 2, data.std()
    pattern = np.linalg.svd(np.hstack(data), full_matrices=False)[0][:, 3, None]

    def waves(freq, sizes):
        phases = rng.uniform(0, 2 * np.pi, (len(data), 1, 1))
        return (
            sizes[:, None, None] * pattern * np.sin(2 * np.pi * freq * times + phases)
        )

    hum = waves(50, size * rng.uniform(0, 20, len(data)))
    return made.raw.info, data + waves(11, 2.5 * size * labels) + hum, labels


@pytest.mark.slow
def test_a_search_before_csp_finds_the_step_that_helps():
    info, data, labels = with_classes()
    model = make_pipeline(
        CleanerTransformer(info, verbose="error"), CSP(2), LinearDiscriminantAnalysis()
    )
    grid = {"cleanertransformer__cleaner__steps": ["channels", "line"]}
    with mne.use_log_level("error"):
        search = GridSearchCV(model, grid, cv=2, error_score="raise").fit(data, labels)
    without, cleaned = search.cv_results_["mean_test_score"]
    assert cleaned > 0.85 and cleaned > without + 0.1


@pytest.mark.slow
def test_before_pyriemann():
    pytest.importorskip("pyriemann")
    from pyriemann.estimation import Covariances
    from pyriemann.tangentspace import TangentSpace

    info, data, labels = with_classes()
    cleaning = CleanerTransformer(info, Cleaner(steps="line"), verbose="error")
    classifier = LinearDiscriminantAnalysis("lsqr", "auto")
    model = make_pipeline(cleaning, Covariances("oas"), TangentSpace(), classifier)
    assert cross_val_score(model, data, labels, cv=2, error_score="raise").mean() > 0.8
