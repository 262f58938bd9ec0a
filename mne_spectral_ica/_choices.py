"""The choices that the command's help lists. It imports nothing scientific."""

from typing import Any, Literal, get_args

PROGRAM = "mne-spectral-ica"

Step = Literal["channels", "line", "components", "bursts", "muscle"]
STEPS: tuple[Step, ...] = get_args(Step)
# Those bring these along, which can also be asked for alone.
FURTHER_STEPS = {"damage": "channels", "eyes": "components", "heart": "components"}

# The labels of artifact components.
KINDS = (
    "line",
    "heartbeat",
    "blink",
    "saccade",
    "muscle",
    "channel_noise",
    "reference",
)

# Each method's class, and the options that it gets unless the user says otherwise.
METHODS: dict[str, tuple[str, dict[str, Any]]] = {
    "smica": ("SMICA", {}),
    "ajdc": ("AJDC", {}),
    "jdiag": ("AJDC", {"weights": "samples"}),
    "sobi": ("SOBI", {}),
    "multiband": ("MultiBandICA", {}),
    "color": ("ColorICA", {}),
    "factor": ("FactorICA", {}),
}

# In volts: those in which an LSL stream may come.
UNITS = {"V": 1.0, "mV": 1e-3, "uV": 1e-6}

OutputFormat = Literal["fif", "edf", "brainvision", "eeglab"]
FORMATS: tuple[OutputFormat, ...] = get_args(OutputFormat)
