"""The estimators that the contract runs over. A new method adds one line."""

from dataclasses import dataclass, field

import mne_spectral_ica as msi


@dataclass(frozen=True, eq=False)
class Kind:
    cls: type
    options: dict = field(default_factory=dict)
    second_order: bool = True  # separates by spectra alone
    per_band: bool = False  # n_components counts for each band
    too_many: dict = field(default_factory=lambda: {"bands": 10**6})  # past a limit

    def __call__(self, n_components=6, **options):
        return self.cls(n_components, **(self.options | options))


ESTIMATORS = {
    "SMICA": Kind(msi.SMICA),
}
