"""Errors, warnings and the phrases they share."""

import difflib
import importlib
import os
import sys
import warnings
from collections.abc import Iterable
from types import FrameType, ModuleType

import numpy as np

_PACKAGE = os.path.dirname(__file__) + os.sep


class SmxrError(Exception):
    """Base of every error that smxr raises."""


class SmxrWarning(UserWarning):
    """Base of every warning that smxr gives."""


class InputError(SmxrError, ValueError):
    """A value, a table or a file's content that cannot be used."""


class OutOfMemoryError(InputError, MemoryError):
    """A request within smxr's limits, but beyond this machine's memory."""


class FileError(SmxrError, OSError):
    """A file that cannot be opened or written."""


class MissingFileError(FileError, FileNotFoundError):
    """A file or folder that does not exist."""


class PluginError(SmxrError):
    """Installed plugins that cannot be used together."""


class MissingExtraError(SmxrError, ImportError):
    """An optional dependency that is not installed."""


def warn(message: str) -> None:
    """Give an `SmxrWarning` that points at the caller's own line."""
    frame: FrameType | None = sys._getframe()
    depth = level = 1
    # Kernels are called through xarray, so look for the outermost frame of ours.
    while frame is not None:
        depth += 1
        if frame.f_code.co_filename.startswith(_PACKAGE):
            level = depth
        frame = frame.f_back
    warnings.warn(message, SmxrWarning, stacklevel=level)


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"This needs {module.partition('.')[0]}, which comes with smxr's "
            f"'{extra}' extra. In the smxr folder, run: pip install '.[{extra}]'"
        ) from error


def show(value: object) -> str:
    """Write a label or a number as the user would type it."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, np.datetime64):
        return str(value.astype("datetime64[s]"))
    if isinstance(value, float | np.floating):
        return f"{value:.8g}"
    return repr(value.item() if isinstance(value, np.generic) else value)


def listing(values: Iterable[object], most: int = 12) -> str:
    """List the first few values, and count the rest."""
    values = list(values)
    text = ", ".join(show(value) for value in values[:most]) or "none"
    return text if len(values) <= most else f"{text} and {len(values) - most} more"


def choices(given: object, known: Iterable[object]) -> str:
    """Give the remedy for an unknown name: the closest match, and all that exist."""
    known = list(known)
    close = difflib.get_close_matches(str(given), [str(name) for name in known], n=1)
    hint = [name for name in known if str(name) in close]
    question = f"Did you mean {show(hint[0])}? " if hint else ""
    return f"{question}Choose from: {listing(known, most=30)}."
