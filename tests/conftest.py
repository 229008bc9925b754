import math
import signal
from pathlib import Path

import pytest

from bnc import signals

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def pytest_configure():
    """A shell starts a background job with Ctrl-C ignored, and a test that sends one would never end."""
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def shared_data():
    if not SHARED_DATA.is_dir():
        pytest.skip("the public instances are not in ../shared/data")
    return SHARED_DATA


@pytest.fixture(autouse=True)
def no_earlier_signals():
    """A Ctrl-C of one test must not count as repeated in the next. A SIGTERM must still end the run."""
    signals._process.last_ctrl_c = -math.inf
