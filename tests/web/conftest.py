import pytest

from tests.support.browser import chromium
from tests.web.api import serving


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def api(world):
    with serving(world) as api:
        yield api
