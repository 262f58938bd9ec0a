"""Determinism, copies, refits, saving and reading."""

import copy
import inspect
import pickle

import mne
import numpy as np
import pytest
from contract.support import (
    assert_close,
    assert_identity,
    assert_same_fit,
    clean,
    doubts_allowed,
    saves,
    takes,
    with_data,
)
from threadpoolctl import threadpool_limits

from mne_spectral_ica import read_spectral_ica


@pytest.mark.slow
def test_threads_and_rounding(kind, ica, raw):
    with threadpool_limits(2):
        assert_same_fit(kind().fit(raw), ica)
    jitter = 1e-12 * np.random.default_rng(0).normal(size=(32, raw.n_times))
    assert_same_fit(kind().fit(with_data(raw, raw.get_data() * (1 + jitter))), ica)


def test_copy_and_pickle(ica, raw):
    for other in (ica.copy(), pickle.loads(pickle.dumps(ica))):
        assert type(other) is type(ica)
        assert_close(clean(other, raw), clean(ica, raw), 0)
        other.exclude.append(1)
        assert ica.exclude == []


def test_fit_changes_neither_input_nor_options(kind, raw):
    raw.set_eeg_reference(projection=True)
    ica, before = kind(None, max_iter=5), raw.copy()
    names = set(inspect.signature(kind.cls).parameters) - {"verbose"}
    options = copy.deepcopy({name: getattr(ica, name) for name in names})
    with doubts_allowed():
        ica.fit(raw)
    assert options == {name: getattr(ica, name) for name in names}
    assert_close(raw, before, 0)
    assert mne.utils.object_diff(raw.info, before.info) == ""


def test_second_fit(kind, ica, raw):
    ica.exclude, ica.labels_ = [5], {"eog": [5]}
    with pytest.raises(ValueError, match="rank"):
        ica.fit(raw, picks=raw.ch_names[:3])
    assert ica.exclude == [5] and len(ica.ch_names) == 32  # a failed fit loses nothing

    raw.pick(raw.ch_names[::2])
    fresh = kind().fit(raw)
    ica.fit(raw)
    assert vars(ica).keys() == vars(fresh).keys()
    assert (ica.exclude, ica.labels_, ica.ch_names) == ([], {}, raw.ch_names)
    assert_close(clean(ica, raw), clean(fresh, raw))


def test_unfitted(kind, raw, tmp_path):
    ica = kind()
    assert kind.cls._method in repr(ica)
    for call in (
        ica.apply,
        ica.get_sources,
        lambda _: ica.save(tmp_path / "a-ica.fif"),
    ):
        with pytest.raises(RuntimeError, match="No fit"):
            call(raw)


@saves
def test_save_and_read(kind, raw, tmp_path):
    options = {"rank": np.int64(31), "max_iter": np.int32(500)}
    if takes(kind, "bands") and not kind.per_band:
        options["bands"] = np.arange(1, 90, 3, dtype=np.float32)
    raw.info["description"] = "one; two"
    ica = kind(np.int64(6), **options).fit(raw)
    ica.exclude, ica.labels_ = [np.int64(2)], {"eog/0/a;b": [np.int64(2)]}
    path = tmp_path / "a; é-ica.fif"
    ica.save(path)
    assert [file.name for file in tmp_path.iterdir()] == [path.name]

    stock = mne.preprocessing.read_ica(path)
    maps = stock.get_components()
    assert_close(maps / maps.std(), ica.patterns_ / ica.patterns_.std())
    centred = raw.get_data() - raw.get_data().mean(1, keepdims=True)
    sources = stock.get_sources(raw).get_data()
    if not len(ica._band_filter.edges):
        assert_close(sources, ica.filters_ @ centred, 1e-6)
    removed = raw.get_data() - stock.apply(raw.copy()).get_data()
    assert_close(removed, ica.patterns_[:, [2]] @ sources[[2]], 1e-6)
    stock.save(tmp_path / "again-ica.fif.gz")

    for read in map(read_spectral_ica, (path, tmp_path / "again-ica.fif.gz")):
        assert type(read) is kind.cls
        assert (read.exclude, read.labels_) == (ica.exclude, ica.labels_)
        assert read.info["description"] == "one; two"
        assert_close(read.get_sources(raw), ica.get_sources(raw), 0)
        assert_close(read.apply(raw.copy()), ica.apply(raw.copy()), 0)
        for name, value in vars(ica).items():
            if name.endswith("_") and not name.startswith("_"):
                if isinstance(value, np.ndarray) and value.dtype.kind == "f":
                    assert_close(getattr(read, name), value)
                else:
                    np.testing.assert_equal(getattr(read, name), value, name)
    assert_same_fit(read.fit(raw), ica, 0)


@saves
def test_one_component_is_saved(kind, raw, tmp_path):
    ica = kind(1).fit(raw).save(tmp_path / "one-ica.fif")
    read = read_spectral_ica(tmp_path / "one-ica.fif")
    assert_identity(read, raw)
    assert_close(clean(read, raw), clean(ica, raw), 0)


@saves
def test_damaged_files(ica, tmp_path):
    path = tmp_path / "a-ica.fif"
    ica.save(path)
    content = path.read_bytes()
    stock = mne.preprocessing.read_ica(path)
    for size in (0, 100, len(content) // 2, len(content) - 20):
        path.write_bytes(content[:size])
        with pytest.raises(ValueError, match="truncated"):
            read_spectral_ica(path)

    stock.fit_params["spectral_ica_format_version"] += 1
    stock.save(path, overwrite=True)
    with pytest.raises(ValueError, match="newer.*Upgrade"):
        read_spectral_ica(path)

    stock.fit_params = {}
    stock.save(path, overwrite=True)
    with pytest.raises(ValueError, match="mne.preprocessing.read_ica"):
        read_spectral_ica(path)


@saves
@pytest.mark.parametrize("fault", [OSError(28, "No space left"), KeyboardInterrupt()])
def test_failed_write_keeps_the_old_file(ica, tmp_path, monkeypatch, fault):
    path = tmp_path / "a-ica.fif"
    content = ica.save(path) and path.read_bytes()
    with pytest.raises(FileExistsError, match="overwrite=True"):
        ica.save(path)

    def write_half(self, fname, **kwargs):
        fname.write_bytes(content[:1000])
        raise fault

    monkeypatch.setattr(mne.preprocessing.ICA, "save", write_half)
    with pytest.raises(type(fault)):
        ica.save(path, overwrite=True)
    assert list(tmp_path.iterdir()) == [path] and path.read_bytes() == content
