"""Keeps the tests and the doctests out of the user's own cache."""

import pytest


@pytest.fixture(autouse=True, scope="session")
def _private_cache(tmp_path_factory: pytest.TempPathFactory) -> object:
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("EFFCAP_CACHE_DIR", str(tmp_path_factory.mktemp("cache")))
        yield
