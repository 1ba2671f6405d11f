from contextlib import ExitStack

import pytest

from tests.web.sites import INSTRUMENTS, site_in_thread


@pytest.fixture
def start_site():
    with ExitStack() as stack:
        yield lambda config="": stack.enter_context(site_in_thread(config))


@pytest.fixture
def site(start_site):
    return start_site(INSTRUMENTS)
