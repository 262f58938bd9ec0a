"""Sources planted in different heads come out in their own groups."""

from functools import cache

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import butter, sosfilt

from mne_spectral_ica import SMICA, fit_dipoles, group_components
from mne_spectral_ica.localization.lead_field import lead_field
from mne_spectral_ica.simulation import simulate_eeg

# Position in head radii, orientation and band. Two share a band, and two a place.
SOURCES = {
    "alpha": ([0.0, -0.6, 0.2], [0, -1, 0.2], (9, 12)),
    "mu": ([-0.45, 0.0, 0.45], [-1, 0, 1], (9, 12)),
    "theta": ([0.0, 0.35, 0.5], [0, 0.5, 1], (4, 7)),
    "beta": ([0.05, 0.3, 0.5], [0, -0.4, 1], (18, 26)),
}
OWN = ([0.5, -0.1, 0.3], [0, 1, 0], (30, 36))  # only one person has it


@cache
def person(seed, n_channels=32):
    """Return a recording, its sources and their places, in a head of its own."""
    rng, planted = (
        np.random.default_rng(seed),
        SOURCES | ({"own": OWN} if seed == 2 else {}),
    )
    info = simulate_eeg(n_channels, sfreq=100.0, duration=2, n_sources=1).raw.info
    size, skull = rng.uniform(0.9, 1.1), 0.012 if seed == 3 else 0.004
    sites = info.get_montage().get_positions()["ch_pos"]
    sites = {
        name: size * site + rng.normal(0, 0.002, 3) for name, site in sites.items()
    }
    info.set_montage(mne.channels.make_dig_montage(sites, coord_frame="head"))
    head = mne.make_sphere_model("auto", "auto", info, sigmas=(0.33, 1.0, skull, 0.33))
    places, moments, bands = map(np.array, zip(*planted.values(), strict=True))
    places = head["r0"] + head.radius * places + rng.normal(0, 0.004, places.shape)
    moments = moments + rng.normal(0, 0.1, moments.shape)
    maps = np.einsum("kcx,kx->ck", lead_field(info, places, head), moments)
    # Each band is shifted, and mu's more, so that one person's spectra differ.
    bands = bands + rng.uniform(-0.5, 0.5) + np.eye(len(bands))[1][:, None]
    white = rng.normal(size=(len(bands), 4000))
    sources = np.array(
        [
            sosfilt(butter(2, band, "bandpass", fs=100, output="sos"), noise)
            for band, noise in zip(bands, white, strict=True)
        ]
    )
    data = maps * rng.uniform(0.5, 2, len(bands)) @ sources
    data = 1e-5 * (data / data.std() + 0.1 * rng.normal(size=data.shape))
    return mne.io.RawArray(data, info), dict(zip(planted, sources, strict=True)), places


@cache
def study():
    """Four people: another cap, another reference and a bad channel among them."""
    raws = {
        "a": person(0)[0],
        "b": person(1, 24)[0],
        "c": person(2)[0].copy().set_eeg_reference(),
        "d": person(3)[0].copy(),
    }
    raws["d"].info["bads"] = ["Oz"]
    icas, truth = {}, {}
    for seed, (name, raw) in enumerate(raws.items()):
        sources = person(seed, 24 if name == "b" else 32)[1]
        icas[name] = SMICA(len(sources)).fit(raw)
        found = icas[name].get_sources(raw).get_data()
        for source, course in sources.items():
            index = int(np.abs(np.corrcoef(course, found)[0, 1:]).argmax())
            truth.setdefault(source, set()).add((name, index))
    return icas, raws, truth, {name: fit_dipoles(ica) for name, ica in icas.items()}


def grouped(**options):
    icas, _, _, dipoles = study()
    return group_components(icas, dipoles=dipoles, **options)


def as_sets(members):
    return {frozenset(group) for group in members}


def planted(*names):
    return as_sets(study()[2][name] for name in names)


def test_each_planted_source_has_its_group():
    icas, _, truth, _ = study()
    icas = {name: ica.copy() for name, ica in icas.items()}
    for name, index in sorted(truth["theta"])[:3]:
        icas[name].labels_["blink"] = [index]
    groups = group_components(icas)
    assert as_sets(groups.members) == planted(*SOURCES)
    assert {groups.components[i] for i in np.flatnonzero(groups.groups < 0)} == truth[
        "own"
    ]
    for index, (name, (_, _, band)) in enumerate(SOURCES.items()):
        group = [set(members) for members in groups.members].index(truth[name])
        rows = groups.groups == group
        assert groups.labels[group] == ("blink" if name == "theta" else "other")
        assert (
            np.linalg.norm(groups.positions[rows].mean(0) - person(0)[2][index]) < 0.02
        )
        assert (
            band[0] < groups.freqs[groups.spectra[rows].mean(0).argmax()] < band[1] + 1
        )
        assert (groups.maps[rows] @ groups.maps[rows].T > 0.8).all()
    assert_allclose(groups.spectra.sum(1) * np.diff(groups.freqs)[0], 1)
    assert "4 groups hold 16 of 17" in repr(groups) and "largest at Oz" in repr(groups)


@pytest.mark.parametrize(
    "measure, joined", [("spectrum", ("alpha", "mu")), ("dipole", ("theta", "beta"))]
)
def test_one_measure_alone_joins_the_sources_that_share_it(measure, joined):
    weights = {name: name == measure for name in ("map", "spectrum", "dipole")}
    groups, truth = grouped(weights=weights), study()[2]
    expected = planted(*set(SOURCES) - set(joined))
    assert as_sets(groups.members) == {
        *expected,
        frozenset(truth[joined[0]] | truth[joined[1]]),
    }


def test_threshold_and_min_people():
    assert as_sets(grouped(min_people=1).members) == planted(*SOURCES, "own")
    assert [len(members) for members in grouped(threshold=100).members] == [17]
    with pytest.raises(ValueError, match="no group to draw"):
        grouped(threshold=1e-3).plot()


def test_files_and_mnes_own_ica_with_its_data(tmp_path):
    icas, raws, _, dipoles = study()
    paths = {name: tmp_path / f"{name}-ica.fif" for name in "ab"}
    for name, path in paths.items():
        icas[name].save(path)
    mixed = icas | {"a": paths["a"], "b": mne.preprocessing.read_ica(paths["b"])}
    with pytest.raises(ValueError, match="'b' is MNE's own.*insts"):
        group_components(mixed, dipoles=dipoles)
    insts = raws | {"c": mne.make_fixed_length_epochs(raws["c"], 2.0)}
    groups = group_components(mixed, insts, dipoles=list(dipoles.values()))
    assert as_sets(groups.members) == planted(*SOURCES)


def test_without_positions_the_shared_channels_serve():
    icas = [ica.copy() for ica in study()[0].values()]
    for ica in icas:
        ica.info.set_montage(None)
    with pytest.raises(ValueError, match="0 gets no dipoles.*weights={'dipole': 0}"):
        group_components(icas)
    groups = group_components(icas, weights={"dipole": 0})
    named = [[("abcd"[i], index) for i, index in group] for group in groups.members]
    assert as_sets(named) == planted(*SOURCES)
    assert groups.maps.shape == (17, 23) and groups.positions is None


def test_the_plot_shows_each_members_spectrum_and_dipole():
    groups = grouped()
    _, spectra, above, side = groups.plot(2).axes
    rows = groups.groups == 2
    drawn = [line.get_ydata() for line in spectra.lines[:-1]]
    assert_allclose(drawn, 10 * np.log10(groups.spectra[rows]))
    assert_allclose(above.collections[0].get_offsets(), groups.positions[rows, :2])
    assert_allclose(side.collections[0].get_offsets(), groups.positions[rows, 1:])


@pytest.mark.parametrize(
    "options, message",
    [
        ({"weights": {"maps": 1}}, "weights may name"),
        ({"weights": {"map": -1}}, "not negative"),
        ({"threshold": 0}, "must be positive"),
        ({"ch_type": "mag"}, r"They share \['eeg'\]"),
        ({"fmin": 60, "fmax": 70}, "share no frequencies"),
        ({"insts": [None]}, "insts must be a list of 4"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        grouped(**options)


def test_one_ica_is_no_study():
    ica = study()[0]["a"]
    for icas in (ica, [ica], "a-ica.fif"):
        with pytest.raises(ValueError, match="at least two"):
            group_components(icas)
