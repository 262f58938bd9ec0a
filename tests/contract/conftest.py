import pytest
from contract.estimators import ESTIMATORS
from contract.support import base, base_fit


@pytest.fixture(params=list(ESTIMATORS))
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
