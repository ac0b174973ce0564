"""Keeps the tests and the doctests out of the user's own cache, and on compiled kernels unless told otherwise."""

import os

import pytest


@pytest.fixture(autouse=True, scope="session")
def _private_cache(tmp_path_factory: pytest.TempPathFactory) -> object:
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("EFFCAP_CACHE_DIR", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("EFFCAP_JIT", os.environ.get("EFFCAP_JIT", "always"))  # tests/jit covers the other ways
        yield
