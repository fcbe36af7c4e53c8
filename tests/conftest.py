from pathlib import Path

import pytest

SHARED = Path(__file__).parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """Find a public file beside the checkout, or skip the test that needs it."""

    def find(name):
        path = SHARED / name
        if not path.exists():
            pytest.skip(f"the public file ../shared/{name} is absent")
        return path

    return find
