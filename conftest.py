"""Keeps the tests and the doctests out of the user's own cache, and on compiled kernels unless told otherwise."""

import os
import tempfile

import pytest


def pytest_configure(config: pytest.Config) -> None:
    """Before collection, which already tabulates some signals: interpreted, they would differ in the last bit."""
    folder, patch = tempfile.TemporaryDirectory(), pytest.MonkeyPatch()
    patch.setenv("EFFCAP_CACHE_DIR", folder.name)
    patch.setenv("EFFCAP_JIT", os.environ.get("EFFCAP_JIT", "always"))  # tests/jit covers the other ways
    config.add_cleanup(folder.cleanup)
    config.add_cleanup(patch.undo)
