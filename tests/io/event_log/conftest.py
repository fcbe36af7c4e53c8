import pytest

import smxr


@pytest.fixture
def read(tmp_path):
    """Read a log from its text, with | between the lines."""

    def read(text, time_unit="hours", **options):
        path = tmp_path / "log.csv"
        path.write_text(text.replace("|", "\n"), encoding="utf-8")
        return smxr.read_log(path, time_unit=time_unit, **options)

    return read
