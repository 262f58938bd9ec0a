"""Each sentence of Methods against the cleaned file, with steps on, off and idle.

The artifacts are planted, so what the file lost of each is known without the Cleaner. A
sentence that no function here can check fails the test.
"""

import re
from copy import deepcopy
from dataclasses import dataclass
from html import unescape

import mne
import numpy as np
import pytest
from report.pages import html_of

import mne_spectral_ica
from mne_spectral_ica import SMICA, Cleaner, apply_file, clean_file
from mne_spectral_ica.cleaning import STEPS, Findings, Removal, Step
from mne_spectral_ica.recording.electrodes import standard_montage
from mne_spectral_ica.report.methods import describe_methods
from mne_spectral_ica.simulation import simulate_eeg

SFREQ, FLAT, MARKED, KEPT = 128, "C4", "P3", (20.0, 10.0)
GLITCH = 50  # s
SIZE = dict(sfreq=SFREQ, duration=60, n_sources=8, ecg=True)
CHECKS = {}


def claim(pattern, *artifacts):
    """Register the check of a sentence, and the artifacts that it says are removed."""
    return lambda check: CHECKS.setdefault(pattern, (check, set(artifacts)))[0]


@pytest.fixture(scope="module")
def planted():
    """A recording, and the (n_channels, n_times) of each artifact in it."""
    truth = simulate_eeg(19, artifacts=["blink", "heartbeat", "line"], **SIZE)
    raw, rng = truth.raw.copy(), np.random.default_rng(0)
    parts = {
        label: np.outer(truth.patterns[:, index], truth.sources[index])
        for index, label in enumerate(truth.labels)
        if label != "brain"
    }
    parts["burst"] = np.zeros_like(parts["blink"])
    wave = np.hanning(64) * np.sin(2 * np.pi * 6 * np.arange(64) / SFREQ)
    for name, start in (("O1", 7), ("Pz", 25), ("C3", 41)):
        parts["burst"][raw.ch_names.index(name), start * SFREQ :][:64] = 6e-4 * wave
    noise = mne.filter.filter_data(rng.normal(0, 1, (19, raw.n_times)), SFREQ, 25, 45)
    parts["muscle"] = (
        2e-5 * noise * np.isin(raw.ch_names[:19], ["T7", "T8", "F7"])[:, None]
    )
    parts["glitch"] = np.zeros_like(parts["blink"])
    parts["glitch"][2, GLITCH * SFREQ] = 1e-3
    raw[:19] = raw[:19][0] + parts["burst"] + parts["muscle"] + parts["glitch"]
    raw[FLAT] = 0
    raw.info["bads"] = [MARKED]
    return raw, parts


@pytest.fixture(scope="module")
def whole(planted):
    return Cleaner(SMICA(11)).fit(planted[0], verbose="error")


@dataclass
class Outcome:
    """An input, its cleaned file, and the Cleaner that is said to have made it."""

    before: mne.io.BaseRaw
    after: mne.io.BaseRaw
    parts: dict
    cleaner: Cleaner

    def __post_init__(self):
        names = self.before.ch_names[:19]
        self.good = ~np.isin(names, [FLAT, MARKED, *self.cleaner.bads_])
        self.old, self.new = self.before[:19][0], self.after[:19][0]
        self.change = self.old - self.new
        self.change[np.abs(self.change) < 1e-6 * np.abs(self.old).max()] = 0  # 32 bits

    def taken(self, artifact, times=slice(None)):
        """Return the share of a planted artifact's amplitude that the file lost."""
        if artifact not in self.parts:
            return 0.0
        design = np.array([p[self.good, times].ravel() for p in self.parts.values()])
        shares = np.linalg.lstsq(design.T, self.change[self.good, times].ravel(), None)[
            0
        ]
        return shares[list(self.parts).index(artifact)]

    def channel(self, name):
        row = self.before.ch_names.index(name)
        return self.old[row], self.new[row]


def names_in(words):
    return re.split(", | and ", words)


@claim(r"The data were cleaned with mne-spectral-ica (\S+), .* MNE-Python (\S+) .*")
def _(outcome, ours, theirs):
    return (ours, theirs) == (mne_spectral_ica.__version__, mne.__version__)


@claim(r"(.*) (?:was|were) marked as bad in the input")
def _(outcome, names):
    return names_in(names) == outcome.before.info["bads"]


@claim(r"(.*) (?:was|were) (?:left marked|marked as bad), and not interpolated")
def _(outcome, names):
    return set(names_in(names)) <= set(outcome.after.info["bads"]) and all(
        np.allclose(*outcome.channel(name), rtol=1e-6, atol=0)
        for name in names_in(names)
    )


@claim(r"The samples were screened .*")
def _(outcome):
    return "damage" in outcome.cleaner.named_steps_


@claim(r"Any gap of up to \d+ ms was filled .*", "glitch")
def _(outcome):
    return outcome.taken("glitch") > 0.9


@claim(r"Damaged samples were marked, and left out of the fit")
def _(outcome):
    spans = outcome.cleaner.spans_
    return any(spans.onset[spans.description == "BAD_unrepaired"].round() == GLITCH)


@claim(r"Channels were screened .*")
def _(outcome):
    return "channels" in outcome.cleaner.steps_


@claim(r"(.*) (?:was|were) found to be bad")
def _(outcome, names):
    return names == ("None" if outcome.channel(FLAT)[0].any() else FLAT)


@claim(r"(.*) (?:was|were) interpolated with spherical splines .*")
def _(outcome, names):
    expected, early = outcome.after.copy().load_data(), int(KEPT[0] - 1) * SFREQ
    expected.info["bads"] = list({*names_in(names), FLAT, MARKED})
    expected.interpolate_bads(verbose="error")
    pairs = [(outcome.channel(n)[1], expected[n][0][0]) for n in names_in(names)]
    return set(names_in(names)).isdisjoint(outcome.after.info["bads"]) and all(
        np.corrcoef(ours[:early], theirs[:early])[0, 1] > 0.98 for ours, theirs in pairs
    )


@claim(r"(.*) (?:was|were) rejected manually")
def _(outcome, names):
    return set(names_in(names)) == set(outcome.cleaner.bads_) - {FLAT}


@claim(r"(.*) (?:was|were) kept by choice")
def _(outcome, name):
    return name not in outcome.after.info["bads"] and np.allclose(
        *outcome.channel(name), atol=1e-12
    )


@claim(r"Line noise at (\S+) Hz was (?:reduced|removed) .*", "line")
def _(outcome, freq):
    return float(freq) == pytest.approx(50, abs=0.1) and outcome.taken("line") > 0.7


@claim(r"The data were decomposed into (\d+) components by spectral matching ICA .*")
def _(outcome, number):
    return int(number) == outcome.cleaner.ica_.n_components_


@claim(r"Components were labelled automatically.*")
def _(outcome):
    return outcome.cleaner.labeller is None


@claim(r"No component was removed")
def _(outcome):
    return "blink" not in outcome.said


@claim(r"(\d+ (?:blink|saccade).*) components? (?:was|were) removed.*", "blink")
def _(outcome, kinds):
    return outcome.taken("blink") > 0.6 and counts_are_right(outcome, kinds)


@claim(r"Blinks that no component held .*", "blink")
def _(outcome):
    return outcome.taken("blink") > 0.6


def counts_are_right(outcome, kinds):
    labels = [
        outcome.cleaner.artifacts_.labels[i] for i in outcome.cleaner.ica_.exclude
    ]
    return all(
        labels.count(kind) == int(n) for n, kind in re.findall(r"(\d+) (\w+)", kinds)
    )


@claim(r"(\d+) heartbeat components? (?:was|were) removed.*", "heartbeat")
@claim(r"A fixed filter removed the average heartbeat.*", "heartbeat")
@claim(r"The average heartbeat was subtracted .*", "heartbeat")
def _(outcome, number=1):
    return outcome.taken("heartbeat") > 0.3 and int(number) == 1


@claim(
    r"(\d+ (?:muscle|line|channel|unlabelled).*) components? (?:was|were) removed.*",
    "muscle",
    "line",
    "burst",
)
def _(outcome, kinds):
    cleaner = outcome.cleaner
    gone = set(cleaner.named_steps_["components"].components) & set(
        cleaner.ica_.exclude
    )
    spared = deepcopy(cleaner)
    spared.off_.append("components")
    difference = (
        spared.apply(outcome.before.copy(), verbose="error")[:19][0] - outcome.new
    )
    strengths = np.linalg.svd(difference[outcome.good], compute_uv=False)
    rank = (strengths > 1e-3 * strengths[0]).sum()
    return sum(map(int, re.findall(r"\d+", kinds))) == len(gone) == rank


@claim(r"Of the removed components, (\d+) (?:was|were) chosen manually")
def _(outcome, number):
    cleaner = outcome.cleaner
    return int(number) == len(
        set(cleaner.ica_.exclude) - set(cleaner.artifacts_.exclude)
    )


@claim(r"Of the components labelled as artifacts, (\d+) (?:was|were) kept")
def _(outcome, number):
    cleaner = outcome.cleaner
    return int(number) == len(
        set(cleaner.artifacts_.exclude) - set(cleaner.ica_.exclude)
    )


@claim(r"Brief activity far above .*", "burst")
def _(outcome):
    early = slice(int(KEPT[0] * SFREQ))
    return (
        outcome.taken("burst", early) > 0.5 if outcome.parts else outcome.change.any()
    )


@claim(r"Above 20 Hz, steady activity .*", "muscle")
def _(outcome):
    return outcome.taken("muscle") > 0.1 if outcome.parts else outcome.change.any()


@claim(r"The step 'halving' was applied")
def _(outcome):
    return np.allclose(outcome.change.std(1), outcome.new.std(1), rtol=0.05, atol=0)


@claim(r"The steps? (.*) (?:was|were) switched off")
def _(outcome, names):
    return [
        n.strip("'").replace(" ", "_") for n in names_in(names)
    ] == outcome.cleaner.off_


@claim(r"In 1 manually chosen span of (\S+) s in all, nothing was subtracted(.*)")
def _(outcome, seconds, by):
    times = slice(int(KEPT[0] * SFREQ), int((KEPT[0] + float(seconds)) * SFREQ))
    if not by:
        return not outcome.change[:, times].any()
    return by == " by 'bursts'" and abs(outcome.taken("burst", times)) < 0.1


@claim(
    r".*leaning removed (\S+)% of the power above 1 Hz, .* by (\S+)% of its 1–20 Hz.*"
)
def _(outcome, removed, changed):
    both = np.array([outcome.old, outcome.new])[:, outcome.good]
    before, after = mne.filter.filter_data(both, SFREQ, 1, None).var(2).sum(1)
    lost = 100 * (1 - after / before)
    slow = mne.filter.filter_data(np.array([outcome.old, outcome.change]), SFREQ, 1, 20)
    old, change = (
        (slow[:, outcome.good] ** 2).reshape(2, -1, 120, SFREQ // 2).sum((1, 3))
    )
    quiet = old <= np.median(old)
    expected = 100 * change[quiet].sum() / old[quiet].sum()
    assert float(changed) == pytest.approx(expected, rel=0.4, abs=1.5)
    assert float(removed) == pytest.approx(lost, abs=2)
    return True


def check(paragraph, outcome):
    """Check each sentence, and return the artifacts that they say are removed."""
    outcome.said, found = set(), []
    for sentence in re.split(r"(?<!et al)\.(?: |$)", paragraph)[:-1]:
        matches = [(m, *CHECKS[p]) for p in CHECKS if (m := re.fullmatch(p, sentence))]
        assert matches, f"Write a check for this sentence: {sentence}"
        found.append(matches[0])
        outcome.said |= matches[0][2]
    for match, is_true, _ in found:
        assert is_true(outcome, *match.groups()), match[0]
    for name in outcome.after.info["bads"]:
        assert name in paragraph
    return outcome.said


@pytest.fixture
def carry_out(tmp_path):
    """Write the cleaned file, check its paragraph, and return both."""

    def run(cleaner, raw, parts):
        cleaner.as_cleaned(raw).save(tmp_path / "clean_raw.fif", overwrite=True)
        after = mne.io.read_raw(tmp_path / "clean_raw.fif")
        paragraph, references = describe_methods(cleaner, cleaner.assess(raw), raw.info)
        outcome = Outcome(raw, after, parts, cleaner)
        check(paragraph, outcome)
        cited = re.findall(r"\(([A-Z]\w+)[^()]*, (\d{4})\)", paragraph)
        assert {
            (one.split()[0], re.search(r"\d{4}", one)[0]) for one in references
        } == set(cited)
        return paragraph, outcome

    return run


def test_every_step_on(planted, whole, carry_out):
    paragraph, outcome = carry_out(whole, *planted)
    assert outcome.said == set(planted[1])
    assert f"{FLAT} was interpolated" in paragraph and f"{MARKED} was left" in paragraph


def test_each_switch_off(planted, whole, carry_out):
    """With that switch alone on, what it is said to do is what the file shows."""
    own = dict(
        line="line", eyes="blink", heart="heartbeat", bursts="burst", muscle="muscle"
    )
    own["damage"] = "glitch"
    assert set(own) < set(whole.switches_)
    cleaner = deepcopy(whole)
    cleaner.off_ = list(whole.named_steps_)
    paragraph, outcome = carry_out(cleaner, *planted)
    assert not outcome.said and not outcome.change.any()
    assert "interpolated with" not in paragraph and "removed 0.0%" in paragraph
    for step, artifact in own.items():
        cleaner.off_ = [name for name in whole.named_steps_ if name != step]
        assert carry_out(cleaner, *planted)[1].said == {artifact}


@pytest.mark.slow
def test_each_switch_off_alone(planted, whole, carry_out):
    cleaner, (full, _) = deepcopy(whole), carry_out(whole, *planted)
    for name in whole.switches_:
        cleaner.off_ = [name]
        paragraph = carry_out(cleaner, *planted)[0]
        assert name.replace("_", " ") in paragraph.split("switched off")[0][-30:]
        assert set(whole.findings().get(name, Findings()).methods[-1:]).isdisjoint(
            re.split(r"(?<=\.) ", paragraph)
        ), full


@pytest.mark.slow
@pytest.mark.parametrize("step", STEPS)
def test_each_step_alone_at_work_and_idle(planted, carry_out, step):
    raw, parts = planted
    cleaner = Cleaner(SMICA(11), steps=step).fit(raw, verbose="error")
    paragraph, outcome = carry_out(cleaner, raw, parts)
    assert outcome.change.any() and (outcome.said or "interpolated with" in paragraph)

    calm = simulate_eeg(19, **SIZE).raw
    cleaner = Cleaner(SMICA(8), steps=step).fit(calm, verbose="error")
    _, outcome = carry_out(cleaner, calm, {})
    assert bool(outcome.said) == outcome.change.any()


def test_a_step_that_takes_nothing_has_no_sentence(planted, whole, carry_out):
    raw = simulate_eeg(19, **SIZE).raw
    raw[:] = raw[:][0] / 10
    raw[FLAT] = 0
    cleaner = deepcopy(whole)
    cleaner.off_ = [name for name in whole.named_steps_ if name != "bursts"]
    paragraph, outcome = carry_out(cleaner, raw, {})
    assert not outcome.change.any() and "Brief" not in paragraph


@pytest.mark.slow
@pytest.mark.parametrize("step", [None, "bursts"])
def test_corrections(planted, whole, carry_out, step):
    cleaner = deepcopy(whole)
    labels = cleaner.artifacts_.labels
    cleaner.ica_.exclude = [i for i in whole.ica_.exclude if labels[i] != "heartbeat"]
    cleaner.bads_, cleaner.kept_spans_ = ["Cz"], [(*KEPT, step)]
    paragraph, outcome = carry_out(cleaner, *planted)
    for words in ("Cz was rejected", f"{FLAT} was kept", "1 was kept", "10.0 s in all"):
        assert words in paragraph
    assert "heartbeat" not in outcome.said and outcome.taken("heartbeat") < 0.15
    assert "subtracted at each" not in html_of(cleaner.report(planted[0]))


@pytest.mark.slow
def test_the_linear_mode(planted, carry_out):
    cleaner = Cleaner(SMICA(11), linear=True).fit(planted[0], verbose="error")
    paragraph, outcome = carry_out(cleaner, *planted)
    assert {"line", "blink"} <= outcome.said and "same at all times" in paragraph
    assert not re.search("Wiener|Brief|Above 20|filled", paragraph)
    assert "Before and after" in html_of(cleaner.report(planted[0]))


@pytest.mark.slow
def test_the_page_says_that_an_average_goes_with_its_components(data_file):
    raw = mne.io.read_raw(data_file("children/child06_raw.fif.gz"), preload=True)
    raw.set_montage(standard_montage())
    cleaner = Cleaner().fit(raw, verbose="error")
    eyes = cleaner.named_steps_["eyes"].components
    if not (eyes and "average_blink" in cleaner.switches_):
        pytest.fail("This recording no longer has both. Choose another.")
    assert "average blink is subtracted only along" in html_of(cleaner.report(raw))
    cleaner.ica_.exclude = [i for i in cleaner.ica_.exclude if i not in eyes]
    page = html_of(cleaner.report(raw))
    assert "The average blink is kept." in page and "mean topography" not in page


class Halving(Step):
    name = "halving"

    def estimate(self, chunk, scene):
        return Removal(
            chunk.samples / 2, spans=[(chunk.block.span.cut(0, 256), "BAD_own")]
        )


@pytest.mark.slow
def test_a_step_of_the_users(carry_out):
    raw = simulate_eeg(19, **SIZE).raw
    cleaner = Cleaner(SMICA(8), steps=[Halving()]).fit(raw, verbose="error")
    assert "halving" in carry_out(cleaner, raw, {})[0]
    page = html_of(cleaner.report(raw))
    assert 'data-step="halving"' in page and "The largest removal of halving" in page
    assert ">Own</text>" in page and "0.0 to 2.0 s" in page


@pytest.mark.slow
def test_the_page_that_the_command_writes(planted, tmp_path):
    raw, parts = planted
    raw.save(tmp_path / "a_raw.fif")
    arguments = tmp_path / "a_raw.fif", tmp_path / "out"
    for clean, options in (
        (clean_file, dict(n_components=11)),
        (apply_file, dict(bads="Cz")),
    ):
        outputs = clean(*arguments, dipoles=False, verbose="error", **options).outputs
        page = outputs["report"].read_text("utf-8")
        paragraph = unescape(re.search('id="sica-methods">(.*?)</p>', page)[1])
        cleaner = mne_spectral_ica.read_cleaner(outputs["cleaner"])
        outcome = Outcome(raw, mne.io.read_raw(outputs["cleaned"]), parts, cleaner)
        assert check(paragraph, outcome) == set(parts)
        assert re.search(f"<td>{MARKED}</td>.*?Left marked", page)
