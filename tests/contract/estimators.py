"""The estimators that the contract runs over. A new method adds one line."""

from dataclasses import dataclass, field

import numpy as np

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
    "ColorICA": Kind(msi.ColorICA, too_many={"resolution": 1e-5}),
    "FactorICA": Kind(msi.FactorICA, second_order=False, too_many={}),
    "AJDC": Kind(msi.AJDC),
    "SOBI": Kind(msi.SOBI, too_many={"lags": np.arange(1, 10**5) / 200}),
    "MultiBandICA": Kind(
        msi.MultiBandICA, per_band=True, too_many={"bands": np.linspace(1, 99, 10**5)}
    ),
}
