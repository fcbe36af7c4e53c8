"""Progress bars, shown only for long work and only where someone is watching."""

import sys
from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

T = TypeVar("T")

DELAY = 2.0  # Seconds of work before a bar appears.


def watched() -> bool:
    """Tell whether output goes to a terminal or a notebook."""
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


def bar_options(title: str) -> dict[str, Any]:
    """Return the tqdm arguments that every bar shares."""
    return {"desc": title, "delay": DELAY, "leave": False}


def progress(steps: Sequence[T], title: str) -> Iterable[T]:
    """Iterate over `steps`, with a bar once the work has proved long."""
    if len(steps) < 2 or not watched():
        return steps
    from tqdm import tqdm

    return tqdm(steps, **bar_options(title))
