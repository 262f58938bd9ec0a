"""``apply`` takes what the verdict has removed, unless anything has changed since."""

from copy import deepcopy

import pytest
from cleaning.scenes import in_epochs, scene
from numpy.testing import assert_array_equal

from mne_spectral_ica import Cleaner
from mne_spectral_ica.cleaning import Removal, Step
from mne_spectral_ica.cleaning.engine import Engine


@pytest.fixture
def filtered(monkeypatch):
    """Collect the blocks that are filtered."""
    blocks, stock = [], Engine.filter
    monkeypatch.setattr(Engine, "filter", lambda *a: blocks.append(a[1]) or stock(*a))
    return blocks


@pytest.fixture
def raw():
    return scene(duration=20.0).raw.copy()


def is_filtered_anew(cleaner, inst, filtered):
    """Apply, and hold the result against that of a copy, which has kept nothing."""
    expected = deepcopy(cleaner).apply(inst.copy()).get_data()
    assert filtered
    filtered.clear()
    assert_array_equal(cleaner.apply(inst.copy()).get_data(), expected)
    return bool(filtered)


@pytest.mark.parametrize("kind", ["raw", "epochs", "damaged"])
def test_the_fitted_data_are_filtered_once(kind, raw, filtered):
    if kind == "damaged":
        raw[3, 1000:1001] = 0.01
    inst = in_epochs(raw, 5) if kind == "epochs" else raw
    cleaner = Cleaner().fit(inst)
    assert not is_filtered_anew(cleaner, inst, filtered)


def test_any_change_is_followed(raw, filtered):
    cleaner, changed = Cleaner().fit(raw), raw.copy()
    changed[5, 77:78] = raw.get_data()[5, 77] * (1 + 1e-12)
    assert is_filtered_anew(cleaner, changed, filtered)
    for owner, name, value in (
        (cleaner.ica_, "exclude", []),
        (cleaner, "off_", ["eyes"]),
        (cleaner, "kept_spans_", [(3, 2)]),
        (cleaner.named_steps_["line"], "filters", []),
    ):
        former = getattr(owner, name)
        setattr(owner, name, value)
        assert is_filtered_anew(cleaner, raw, filtered)
        setattr(owner, name, former)
    assert not is_filtered_anew(cleaner, raw, filtered)


def test_only_the_latest_fit_keeps_a_file(raw, filtered):
    first, second = (Cleaner(steps="line").fit(raw) for _ in range(2))
    assert is_filtered_anew(first, raw, filtered)
    assert not is_filtered_anew(second, raw, filtered)


def test_a_step_of_the_user_always_runs(raw, filtered):
    class Idle(Step):
        name = "idle_in_spool"

        def estimate(self, chunk, scene):
            return Removal()

    cleaner = Cleaner(steps=["line", Idle()]).fit(raw)
    filtered.clear()
    cleaner.apply(raw)
    assert filtered
