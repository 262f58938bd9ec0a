"""What every step must do, a user's own among them."""

import pickle
from copy import deepcopy
from functools import cache

import numpy as np
import pytest
from cleaning.scenes import bell, in_epochs, left, plus, scene
from contract.support import assert_close, with_data
from sklearn.base import clone

from mne_spectral_ica import SMICA, Cleaner, read_cleaner
from mne_spectral_ica.cleaning import Findings, Removal, Step
from mne_spectral_ica.cleaning.steps import BUILT_IN
from mne_spectral_ica.estimators.archive import pack, unpack


class Tone(Step):
    """Takes the loudest direction at 37 Hz."""

    name = "tone"
    context = (1.0, 1.0)

    def fit(self, excerpt, scene):
        data = excerpt.samples()
        times = np.arange(data.shape[1]) / scene.sfreq
        values = (data @ np.exp(2j * np.pi * 37 * times)).real
        self.map = values / np.linalg.norm(values)
        return self

    def estimate(self, chunk, scene):
        near = np.exp(-((chunk.block.freqs - 37) ** 2))
        return Removal(spectrum=np.outer(self.map, self.map @ chunk.spectrum * near))


NAMES = [*BUILT_IN, "tone"]
EVERY = ["channels", "line", "components", "bursts", "muscle", Tone()]


@cache
def recording():
    """Give every step something to do."""
    kinds = ("blink", "line", "muscle", "heartbeat")
    raw, rng = scene(kinds, ecg=True).raw, np.random.default_rng(0)
    size, part = raw.get_data("eeg")[9].std(), np.zeros((20, raw.n_times))
    part[:19] = np.outer(rng.normal(size=19), 30 * size * bell(raw, 21, 0.1))
    part[:19] += np.outer(rng.normal(size=19), size * np.cos(74 * np.pi * raw.times))
    part[14] += 20 * size * rng.normal(size=raw.n_times)
    part[4, 1500] = 500 * size
    return plus(raw, part)


@cache
def whole():
    return Cleaner(steps=EVERY, keep_channels="Fz").fit(recording(), verbose="error")


@cache
def parts():
    return whole().removed(recording(), 0, recording().n_times)


def clean(cleaner, inst=None):
    return cleaner.apply((inst or recording()).copy(), verbose="error").get_data()


def eeg(data):
    return data[..., :19, :]


def test_the_parts_add_up_to_the_cleaning():
    assert list(parts()) == NAMES
    cleaned = recording().get_data() - sum(parts().values())
    assert_close(eeg(cleaned), eeg(clean(whole())), 1e-4)


@pytest.mark.parametrize("name", NAMES)
class TestEveryStep:
    def test_it_describes_itself(self, name):
        step, findings = whole().named_steps_[name], whole().findings()[name]
        assert step.name == name and 0 <= min(step.context) <= max(step.context) <= 8
        assert isinstance(findings, Findings)
        for text in [*findings.notes, *findings.doubts, *findings.methods]:
            assert text.endswith(".")

    def test_it_does_something_here_and_only_to_the_eeg(self, name):
        assert parts()[name][:19].any() and not parts()[name][19].any()

    def test_its_state_comes_back(self, name):
        step = whole().named_steps_[name]
        state = step.state()
        assert state["version"] == step.version
        again = type(step).from_state(state).state()
        plain = [
            {k: v for k, v in one.items() if k != "info"} for one in (state, again)
        ]
        np.testing.assert_equal(*(unpack(pack(one)) for one in plain))

    def test_switching_it_off_gives_its_part_back(self, name):
        cleaner = deepcopy(whole())
        cleaner.bads_ = [] if name != "channels" else cleaner.bads_
        before = cleaner.removed(recording(), 0, recording().n_times)
        cleaner.off_ = [name]
        after = cleaner.removed(recording(), 0, recording().n_times)
        assert not after[name].any()
        for other in set(NAMES) - {name, "channels"}:
            np.testing.assert_allclose(after[other], before[other], atol=1e-12)


def test_the_unit_does_not_matter_to_any_step():
    small = with_data(recording(), 1e-8 * recording().get_data())
    cleaner = Cleaner(steps=EVERY, keep_channels="Fz").fit(small, verbose="error")
    for name, part in cleaner.removed(small, 0, small.n_times).items():
        assert left(1e8 * part, 0 * part, parts()[name]) < 1e-3, name


def test_a_window_is_cleaned_as_the_whole_is():
    found = whole().removed(recording(), 2500, 3000)
    for name, part in found.items():
        error = part - parts()[name][:, 2500:3000]
        assert np.abs(error).max() <= 0.03 * np.abs(parts()[name]).max(), name


def test_nothing_is_subtracted_in_a_kept_span():
    cleaner, raw = deepcopy(whole()), recording()
    cleaner.kept_spans_ = [(20.0, 2.0, None), (5.0, 10.0, "eyes")]
    after, inside = clean(cleaner), (raw.times >= 20) & (raw.times < 22)
    assert_close(eeg(after)[:, inside], eeg(raw.get_data())[:, inside], 1e-5)
    assert_close(eeg(after)[:, 3000:], eeg(clean(whole()))[:, 3000:], 1e-4)
    eyes = cleaner.removed(raw, 640, 1920)["eyes"]
    assert np.abs(eyes).max() < 1e-5 * np.abs(parts()["eyes"][:, 640:1920]).max()


def test_kept_spans_count_epochs_end_to_end():
    cleaner, epochs = deepcopy(whole()), in_epochs(recording(), 4.0)
    cleaner.kept_spans_ = [(20.0, 4.0, None)]
    after = eeg(clean(cleaner, epochs))
    is_kept = np.abs(after - eeg(epochs.get_data())).max((1, 2)) < 1e-9
    assert np.flatnonzero(is_kept).tolist() == [5]


@pytest.mark.parametrize("is_pickled", [False, True])
def test_all_is_saved_with_its_corrections(is_pickled, tmp_path):
    cleaner = deepcopy(whole())
    cleaner.off_, cleaner.kept_spans_ = ["muscle"], [(20.0, 2.0, "bursts")]
    if is_pickled:
        read = pickle.loads(pickle.dumps(cleaner))
    else:
        cleaner.save(tmp_path / "a-cleaner.npz")
        read = read_cleaner(tmp_path / "a-cleaner.npz")
    assert repr(read) == repr(cleaner) and isinstance(read.steps_[-1], Tone)
    assert_close(eeg(clean(read)), eeg(clean(cleaner)), 1e-4)


def edited(tmp_path, edit):
    whole().save(path := tmp_path / "a-cleaner.npz")
    fields = unpack(path.read_bytes())
    edit(fields)
    path.write_bytes(pack(fields))
    return path


@pytest.mark.parametrize(
    "edit, message",
    [
        (lambda f: f.pop("scales"), "lacks the field 'scales'.*Copy it again"),
        (lambda f: f["steps"][-2]["state"].pop("filters"), "lacks the field 'filters'"),
        (lambda f: f.update(spectral_ica_cleaner_version=9), "version 9.*Upgrade"),
        (lambda f: f["steps"][2]["state"].update(version=9), "version 9.*Upgrade"),
        (lambda f: f["steps"][-1].update({"class": "lab:Gone"}), "Import it from lab"),
    ],
)
def test_a_file_that_cannot_be_read_says_why(edit, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        read_cleaner(edited(tmp_path, edit))


def test_steps_read_as_names_and_as_steps():
    steps = whole().steps_
    assert steps[:5] == EVERY[:5] and ", ".join(steps[:2]) == "channels, line"
    assert [step.name for step in steps] == [*EVERY[:5], "tone"]
    assert steps[5] is not EVERY[5] and not hasattr(EVERY[5], "map")


def test_blinks_that_no_component_holds_go_without_the_step_bursts():
    truth = scene(("blink",))
    cleaner = Cleaner(SMICA(2).fit(truth.clean), steps="components").fit(truth.raw)
    assert left(clean(cleaner, truth.raw), truth.raw, truth.clean) < 0.2
    cleaner.off_ = ["average_blink"]
    assert left(clean(cleaner, truth.raw), truth.raw, truth.clean) > 0.95


@pytest.mark.parametrize("as_labels", [False, True])
def test_a_function_can_label_the_components(as_labels):
    truth = scene(("blink",))

    def labeller(ica, inst):
        sources = ica.get_sources(inst).get_data()
        blink = np.abs(np.corrcoef(inst.get_data("Fp1"), sources)[0, 1:]).argmax()
        labels = ["blink" if i == blink else "brain" for i in range(len(sources))]
        return labels if as_labels else [blink]

    cleaner = Cleaner(steps="components", labeller=labeller, kinds=None).fit(truth.raw)
    assert len(cleaner.ica_.exclude) == 1
    assert left(clean(cleaner, truth.raw), truth.raw, truth.clean) < 0.1


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*ICLabel")
def test_iclabel_can_label_the_components():
    truth = scene(("blink",), sfreq=256.0)
    cleaner = Cleaner(labeller="iclabel").fit(truth.raw)
    assert "eye" in cleaner.artifacts_.labels
    assert left(clean(cleaner, truth.raw), truth.raw, truth.clean) < 0.1


class Short(Step):
    name = "short"

    def estimate(self, chunk, scene):
        return Removal(chunk.samples[:, 1:])


@pytest.mark.parametrize(
    "options, message",
    [
        (dict(steps=[Short()]), "'short' returned samples of shape"),
        (dict(steps=[Tone(), Tone()]), "Two steps are named 'tone'"),
        (dict(steps=[Tone]), "instances of Step"),
        (dict(labeller="mine"), "labeller must be"),
        (dict(labeller=lambda ica, inst: ["blink"]), "a label for each of the"),
    ],
)
def test_a_wrong_step_or_labeller_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        Cleaner(SMICA(3), **options).fit(scene().raw.copy().crop(0, 6))


def test_parameters_work_as_in_scikit_learn():
    copy = clone(whole())
    assert "not fitted" in repr(copy) and copy.keep_channels == "Fz"
    assert copy.set_params(highpass=2).get_params()["highpass"] == 2
    with pytest.raises(ValueError, match="highpass must be"):
        copy.set_params(kinds="blink", highpass=-1)
    assert copy.kinds is None and whole().highpass == 1
    assert clone(Cleaner(whole().ica_)).ica.current_fit == "raw"
