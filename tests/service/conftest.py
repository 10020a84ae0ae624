"""The product as it is installed. scripts/test makes these two first."""
import pytest

from harness.programs import ROOT


@pytest.fixture(scope="session")
def deb():
    path, = (ROOT / "build" / "package").glob("*.deb")
    return path


@pytest.fixture(scope="session")
def staged():
    """What `meson install` writes."""
    return ROOT / "build" / "staged"
