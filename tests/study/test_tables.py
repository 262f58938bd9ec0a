"""The table of people, its rules, the comparisons and the methods."""

from copy import copy
from dataclasses import replace

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mne_spectral_ica import SMICA, Cleaner
from mne_spectral_ica.study.comparisons import compare_groups, mark_outliers
from mne_spectral_ica.study.measures import count_trials, measure
from mne_spectral_ica.study.methods import describe_study
from mne_spectral_ica.study.rules import Rules
from mne_spectral_ica.study.subjects import gather_subjects


@pytest.fixture(scope="module")
def cleaner(simulation):
    short = simulation.raw.copy().crop(0, 15)
    return Cleaner(SMICA(4)).fit(short, verbose="error")


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.booleans())
def test_usable_trials_are_the_epochs_that_mne_keeps(simulation, cleaner, seed, dated):
    rng, raw = np.random.default_rng(seed), simulation.raw
    info = mne.create_info(["STI 014"], 128, "stim")
    codes = np.zeros((1, raw.n_times))
    codes[0, 2 + 3 * rng.choice(raw.n_times // 3 - 1, 40, replace=False)] = 7
    raw = mne.io.RawArray(raw.get_data(), raw.info, 640, verbose="error")
    raw.add_channels([mne.io.RawArray(codes, info, 640, verbose="error")], True)
    raw.set_meas_date(1e9 if dated else None)
    onsets = np.r_[rng.choice(raw.n_times, 30, replace=False), 0.5 + 900 * np.arange(3)]
    names = ["go"] * 30 + ["BAD_move"] * 3
    raw.set_annotations(mne.Annotations(onsets / 128, [0] * 30 + [1.5] * 3, names))
    assessment = cleaner.assessments_[0]
    assert not any(name.startswith("BAD") for name in assessment.spans.description)

    measures = measure(raw, cleaner, assessment)
    with mne.use_log_level("error"):
        found = {"go": mne.events_from_annotations(raw)[0], "7": mne.find_events(raw)}
        expected = {
            name: [len(events), len(mne.Epochs(raw, events, None, -0.25, 1).drop_bad())]
            for name, events in found.items()
        }
    assert count_trials(measures, -0.25, 1) == expected


def row(name, usable=100, bads=(), left=20, power=0.3, **more):
    measures = dict(duration=100, usable_time=usable, bad_channels=list(bads))
    measures |= dict(n_channels=64, interpolated=["eeg"] * len(bads), highpass=1.0)
    measures |= dict(steps=["channels", "line", "components", "bursts", "muscle"])
    measures |= dict(sentences=["Bursts were attenuated."] * bool(bads), line_freqs=[])
    measures |= dict(method=[["spectral matching ICA", "Ablin et al., 2021"]])
    return {
        **dict(name=name, file=f"/sub-x/{name}.edf", status="cleaned", verdict="good"),
        **dict(review=None, review_outdated=None, corrected=False, bads=list(bads)),
        **dict(n_components=20, n_removed=1, removed_labels=["blink"], settings={}),
        **dict(measures=measures, is_pooled=False, versions={"mne-spectral-ica": "9"}),
        "removed_variance_percent": 100 * power,
        "scores": dict(power_ratio=1 - power, quiet_change=0.02),
        "trials": {"a/left": [30, left], "b/left": [5, 5]} | {"right": [9, 9]},
    } | more


ROWS = [
    row("sub-1_task-a_run-1", 40, ["Fz"], left=3),
    row("sub-1_task-a_run-2", 50, ["Fz", "Cz"], left=4),
    row("sub-1_task-b", trials={}),
    row("sub-2_task-a", 55),
    row("sub-3_task-a", trials={"right": [9, 9]}),
    row("sub-4_task-a_run-1", review="rejected"),
    row("sub-4_task-a_run-2", verdict="check", review="accepted", power=0.5),
    row("sub-5_task-a", verdict="check"),
    row("sub-6_task-a", status="unfinished", measures={}, verdict=""),
    row("sub-7_task-a", measures={}),
]
RULES = Rules.from_tables(
    {
        "trials": {"conditions": "left"},
        "exclusion": {"min-usable-time": 60, "min_trials": 10, "verdicts": "check"},
    }
)


def test_whom_the_rules_exclude_and_why():
    rows = [one.to_row() for one in gather_subjects(ROWS, RULES)]
    keys = "subject task excluded usable_time_s trials_left n_bad_channels".split()
    assert [[one.get(key) for key in keys] for one in rows] == [
        ["sub-1", "a", False, 90, 17, 2],
        ["sub-1", "b", False, 100, None, 0],
        ["sub-2", "a", True, 55, 25, 0],
        ["sub-3", "a", True, 100, 0, 0],
        ["sub-4", "a", False, 100, 25, 0],
        ["sub-5", "a", True, 100, 25, 0],
        ["sub-6", "a", None, None, None, None],
        ["sub-7", "a", None, None, None, 0],
    ]
    assert rows[2]["why"] == "Usable time: 55 s, under 60 s (min-usable-time)."
    assert "Usable trials of left: 0, under 10" in rows[3]["why"]
    assert rows[4]["left_out"] == "sub-4_task-a_run-1: rejected on inspection."
    assert "verdict 'check'" in rows[5]["why"] and "earlier release" in rows[7]["why"]


def test_the_methods_give_the_ranges_of_those_who_are_kept():
    text, references = describe_study(gather_subjects(ROWS[:8], RULES), RULES)
    for words in (
        "8 recordings of 5 participants with mne-spectral-ica 9,",
        "2 recordings (rejected on inspection: 1; automatic verdict 'check': 1)",
        "usable time under 60 s and usable trials of left under 10.",
        "excluded 3 of 5 participants in the task a and 0 of 1 participant in",
        "over the 4 recordings that were kept",
        "0.5 (0–2) of 64 channels as bad",
        "In 2 of 4 recordings, bursts were attenuated.",
        "removed 30 (30–50) % of",
        "75 (40–100) s",
    ):
        assert words in text
    assert "muscle" not in text and "Line noise" not in text
    assert [one.split()[0] for one in references] == ["Ablin", "Gramfort", "Perrin"]


@pytest.mark.parametrize(
    "path, patterns, person",
    [
        ("/d/sub-01/ses-2/sub-01_ses-2_task-go_run-1_eeg.edf", {}, ("sub-01", "go")),
        ("/d/sub-01/rest_run-2_raw.fif", {}, ("sub-01", "rest")),
        ("/d/patients/07.edf", {}, ("its name", "")),
        ("/S9/S001R03.edf", dict(subject_pattern=r"S\d+"), ("S001", "")),
        ("/d/ab_go.set", dict(task_pattern=r"_(\w+)\."), ("its name", "go")),
    ],
)
def test_who_is_who(path, patterns, person):
    assert Rules(**patterns).identify("its name", path) == person


def test_outliers_and_groups():
    powers = np.r_[np.linspace(0.2, 0.3, 8), np.linspace(0.29, 0.45, 8)].round(4)
    rows = [row(f"sub-{i:02}", power=power) for i, power in enumerate(powers)]
    rows[3] = row("sub-03", 50, "ABCDE", power=powers[3])
    rows[4] = row("sub-04", 98, "A", power=powers[4])
    subjects = gather_subjects(rows, Rules())
    mark_outliers(subjects)
    assert {one.subject: one.outliers for one in subjects if one.outliers} == {
        "sub-03": [
            "Usable time: 50%, against a median of 100%.",
            "Bad channels: 5, against a median of 0.",
        ]
    }

    participants = [
        dict(
            participant_id=f"sub-{i:02}", group="cp"[i > 7], sex="fm"[i % 2], age=str(i)
        )
        for i in reversed(range(17))
    ]
    tests = compare_groups(subjects, participants)
    assert {test["column"] for test in tests} == {"group", "sex"}
    (found,) = (test for test in tests if test["p"] < 0.05)
    assert (found["column"], found["measure"]) == ("group", "Power removed")
    assert found["medians"] == "c (n = 8): 25%; p (n = 8): 37%"
    # Of the 12,870 ways to split 16 ranks, 2 on each side are as extreme as this one.
    assert found["p"] == pytest.approx(5 * 4 / 12870)


def test_only_what_acted_is_recorded_for_the_methods(simulation, cleaner):
    raw, other = simulation.raw, copy(cleaner)
    assessment = cleaner.assessments_[0]

    def said(bursts):
        removed = assessment.removed | {"bursts": np.full(3, bursts)}
        found = measure(raw, other, replace(assessment, removed=removed))
        (sentence,) = cleaner.findings()["bursts"].methods
        return sentence in found["sentences"], found["line_freqs"]

    assert (said(1), said(0)) == ((True, [50]), (False, [50]))
    other.off_ = ["bursts", "line"]
    assert said(1) == (False, [])
