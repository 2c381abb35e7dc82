import pytest

from tests.console import TOKENS, Site, chromium, watched_page


@pytest.fixture
def site(tmp_path):
    yield (made := Site(tmp_path / "data"))
    made.close()


@pytest.fixture
def guarded(tmp_path):
    yield (made := Site(tmp_path / "data", TOKENS))
    made.close()


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture
def page(browser):
    with watched_page(browser) as opened:
        yield opened
