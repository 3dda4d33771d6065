import pytest

import browser as chromium


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with chromium.start(tmp_path_factory.mktemp("profile")) as started:
        yield started


@pytest.fixture
def page(browser, tmp_path):
    """Opens the report in a folder, which is tmp_path unless another is given."""
    yield lambda folder=tmp_path: chromium.Page(browser, folder)
    assert chromium.problems(browser) == []
