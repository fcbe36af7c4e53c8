"""Telling the failure of a family's code from a fault of smxr's own."""

import contextlib
from collections.abc import Iterator

from smxr._errors import PluginError, warn
from smxr.distributions._family import Family


class FamilyFailure(PluginError):
    """An exception that a family's own code raised."""


@contextlib.contextmanager
def calling(family: Family) -> Iterator[None]:
    """Lay exceptions at the family's door. Enclose nothing but the call into it."""
    try:
        yield
    except (MemoryError, Warning):  # The machine's limit, or the user's own filter.
        raise
    except Exception as error:
        raise FamilyFailure(
            f"The family '{family.name}' could not be fitted: {type(error).__name__}: "
            f"{error}. Repair its plugin, or leave it out of families=."
        ) from error


@contextlib.contextmanager
def surviving_failure() -> Iterator[None]:
    """Turn a family's failure into a warning, so that the other fits go on."""
    try:
        yield
    except FamilyFailure as failure:
        warn(str(failure))
