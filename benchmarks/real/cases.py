"""Which recordings each group of scores is measured on."""

from functools import partial
from itertools import product

from . import averages, scores, sources
from . import recordings as real

RUNS = (3, 4, 7, 8)
AVERAGES = ["gaze", "blinks", "responses", "sme", "exponent", "gain", "epochs"]
SOURCES = ["phantom", "meg"]


def suits(method, group):
    """Say whether a table has this method's scores of this group."""
    if method in ("Cleaner", "Linear"):
        return True
    if group in AVERAGES:
        return method in ("Input", "Rejection", "Picard+ICLabel")
    if group in SOURCES:
        return method in ("Input", "Picard")
    return method not in ("Rejection", "Picard") and group != "stability"


def cases(held_out):
    """Return each group's cases by name, for the held-out subjects or the others.

    The patients and the two evoked recordings are in both: nothing is tuned on them.
    """
    subject = 2 if held_out else 1
    adults, children = real.people(12, held_out), real.people(61, held_out)

    def each(case, indices, **options):
        return {str(i): partial(case, index=i, **options) for i in indices}

    def runs(case, numbers=RUNS):
        return {
            f"{subject}.{n}": partial(case, subject=subject, run=n) for n in numbers
        }

    contrast = partial(scores.evoked, window=(0.1, 0.25))
    evoked = {"p300": partial(contrast, read=real.p300, first="target", second="non")}
    if real.FACES.exists() and not held_out:
        evoked["faces"] = partial(
            contrast, read=real.faces, first="face", second="house"
        )
    hosts = {"19": (subject, 4, real.NINETEEN), "64": (subject, 3, None)}
    error = averages.measurement_error
    return {
        "absence": {"child": scores.absence},
        "icu50": each(scores.intensive_care, range(9), seconds=50),
        "icu10": each(scores.intensive_care, range(9), seconds=10),
        "fast": {
            str(i): partial(scores.fast_responses, index=i, is_marked=order % 2 == 0)
            for order, i in enumerate(children[:12])
        },
        "children": each(scores.child, children),
        "stability": each(scores.stability, children),
        "harm": each(scores.harm, adults),
        "events": each(scores.events, adults),
        "transplant": {
            str(i): partial(scores.transplant, host=i, subject=subject, run=RUNS[n % 4])
            for n, i in enumerate(adults)
        },
        # The ECG channel of person 2 holds no heartbeat.
        "heart": each(scores.heartbeat, [i for i in adults if i != 2]),
        "motor": runs(scores.motor),
        "nineteen": runs(scores.motor_nineteen),
        "flicker": each(scores.flicker, real.people(4, held_out)),
        "evoked": evoked,
        "gaze": each(averages.false_effect, adults, subject=subject, kind="gaze"),
        "blinks": each(averages.false_effect, adults, subject=subject, kind="blinks"),
        "responses": {
            f"{count}.{site}.{size}": (
                lambda fit, args=(*host, site, size): averages.response(fit, *args)
            )
            for (count, host), size, site in product(
                hosts.items(), (30, 5), ("Fpz", "Cz", "Oz")
            )
        },
        "sme": {
            "squares": partial(error, read=real.squares, stimulus="square"),
            "p300": partial(error, read=real.p300, stimulus="target"),
        },
        "exponent": each(averages.exponent, adults),
        "gain": runs(averages.gain_steps, (2, *RUNS)),
        "epochs": runs(averages.raw_and_epochs),
        "phantom": each(sources.phantom, (5, 20)),
        "meg": each(sources.meg, range(len(sources.PLACES))),
    }
