"""Which labels a file lists for a variable, in which order, and how it shows them."""

import contextlib
from collections.abc import Hashable, Iterable, Sequence

import numpy as np
import xarray as xr

from smxr._errors import PluginError
from smxr._types import Attrs
from smxr.distributions._registry import families
from smxr.model._status import STATUS_NAMES, VERDICT_NAMES


def vocabulary(name: Hashable, attrs: Attrs) -> list[str]:
    """Return the labels that a text variable may hold, in their own order.

    Tools that join files keep the legend of the first, so it has to list the labels of
    the others too.
    """
    if name == "family":
        with contextlib.suppress(PluginError):  # Saving must not fail for this.
            return ["", *families()]
    if name == "fit_status":
        return STATUS_NAMES.tolist()
    if name == "test_verdict":
        return VERDICT_NAMES.tolist()
    return [label for label in _listed(attrs, "states") if isinstance(label, str)]


def legend(
    dataset: xr.Dataset,
    name: Hashable,
    codes: Iterable[object],
    labels: Sequence[object],
) -> str:
    """Explain the codes of a variable to people: ``0 = штиль (hs < 1); 1 = ...``."""
    meanings = _definitions(dataset, name)
    return "; ".join(
        f"{code} = {label}"
        + (f" ({text})" if (text := meanings.get(str(label))) else "")
        for code, label in zip(codes, labels, strict=True)
    )


def numbered_legend(dataset: xr.Dataset, name: Hashable) -> str:
    """Explain states that are numbers, and so their own codes: ``0 = hs < 1; ...``."""
    meanings = _definitions(dataset, name)
    return "; ".join(f"{state} = {text}" for state, text in meanings.items())


def _definitions(dataset: xr.Dataset, name: Hashable) -> dict[str, object]:
    """Return what `classify` said of each state, of a series or of a model's axis."""
    attrs = dataset.variables[name].attrs
    states, texts = _listed(attrs, "states"), _listed(attrs, "descriptions")
    described = dataset.variables.get("state_description")
    if described is not None and described.dims == (name,):
        states, texts = dataset[name].values.tolist(), described.values.tolist()
    if len(states) != len(texts):
        return {}
    return dict(zip(map(str, states), texts, strict=True))


def _listed(attrs: Attrs, key: str) -> list[object]:
    value = attrs.get(key)
    if isinstance(value, np.ndarray):
        return value.ravel().tolist()
    return list(value) if isinstance(value, list | tuple) else []
