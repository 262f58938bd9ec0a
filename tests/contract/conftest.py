import pytest
from contract.estimators import ESTIMATORS
from contract.support import base, base_fit

# The estimators share nearly all of this code. The default run takes one whose filter
# changes with frequency and one whose filter is fixed, and the slow run the others.
QUICK = ("SMICA", "AJDC")


@pytest.fixture(
    params=[
        name if name in QUICK else pytest.param(name, marks=pytest.mark.slow)
        for name in ESTIMATORS
    ]
)
def kind(request):
    """Make an estimator, by default with six components."""
    return ESTIMATORS[request.param]


@pytest.fixture
def raw():
    """32 EEG channels, 200 Hz, 60 s, six sources, unequal sensor noise."""
    return base().raw.copy()


@pytest.fixture
def ica(kind):
    """An estimator fitted to ``raw``."""
    return base_fit(kind).copy()
