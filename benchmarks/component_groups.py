"""Whether group_components finds posterior alpha and the blinks in real people.

python benchmarks/component_groups.py [--tuning] [--figure FILE]

Each person's alpha and blink component is named from the time courses, which the
grouping never sees.
"""

import argparse
import warnings

import numpy as np
from common import print_table
from real import recordings as real

from mne_spectral_ica import Cleaner, group_components

FEWEST_BLINKS = 5
POSTERIOR = "O1 O2 Oz P7 P8 P3 P4 Pz PO3 PO4 PO7 PO8 POz".split()


def recordings(held_out):
    for index in real.people(61, held_out):
        yield f"child {index}", real.child(index)
    for index in real.people(12, held_out):
        yield f"adult {index}", real.rest(index)
    subject = 2 if held_out else 1
    yield f"subject {subject}", real.motor(subject, 3)


def answers(ica, raw):
    """Name the largest part of the average blink at Fp1/2, and of alpha at O1/2.

    Each counts only if the recording has enough blinks, or a clear peak.
    """
    sources, sfreq, found = ica.get_sources(raw).get_data(), raw.info["sfreq"], {}

    def weights(*names):
        return (ica.patterns_[[ica.ch_names.index(name) for name in names]] ** 2).sum(0)

    def density(data, low, high):
        return real.band(data, sfreq, low, high).var(1) / (high - low)

    if len(peaks := real.find_blinks(raw)) >= FEWEST_BLINKS:
        sizes = np.median(sources[:, peaks], 1) ** 2
        found["blink"] = int((sizes * weights("Fp1", "Fp2")).argmax())
    back = raw.get_data(["O1", "O2"])
    if density(back, 8, 12).sum() > density(back, 4, 7).sum():
        found["alpha"] = int((density(sources, 8, 12) * weights("O1", "O2")).argmax())
    return found


def kind_of(groups, group):
    """Read a group as a user would: by where its map peaks, and its spectrum."""
    rows = groups.groups == group
    site = groups.info["ch_names"][groups.maps[rows].mean(0).argmax()]
    spectrum, freqs = np.median(groups.spectra[rows], 0), groups.freqs
    if site in POSTERIOR and 8 <= freqs[(spectrum * freqs).argmax()] <= 13:
        return "alpha"
    is_slow = spectrum[freqs < 5].sum() > spectrum[freqs >= 5].sum()
    return "blink" if site.startswith("Fp") and is_slow else None


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tuning", action="store_true", help="not the held-out people")
    parser.add_argument("--figure", help="where to save the first groups' picture")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    icas, named = {}, {}
    for name, raw in recordings(not arguments.tuning):
        icas[name] = Cleaner().fit(raw).ica_
        named[name] = answers(icas[name], raw)
    groups = group_components(icas)
    print(groups, end="\n\n")
    kinds = [kind_of(groups, group) for group in range(len(groups))]
    group_of, rows = dict(zip(groups.components, groups.groups, strict=True)), []
    for kind in ("alpha", "blink"):
        chosen = [group for group, one in enumerate(kinds) if one == kind]
        own = [group_of[name, one[kind]] for name, one in named.items() if kind in one]
        size = sum(len(groups.members[group]) for group in chosen)
        rows.append([kind, len(own), np.isin(own, chosen).sum(), chosen, size])
    print_table(["Source", "People", "In such a group", "Groups", "Members"], rows)
    if arguments.figure:
        shown = [group for group, kind in enumerate(kinds) if kind][:4]
        groups.plot(shown, show=False).savefig(arguments.figure, dpi=80)


if __name__ == "__main__":
    main()
