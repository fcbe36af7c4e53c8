"""State labels into small integer codes; the code n, past the last, means missing."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from smxr._errors import InputError, choices, show
from smxr._limits import MAX_STATES, check_states
from smxr._types import Array, Label
from smxr.model._schema import label_array, plain_label

_TILE = 1 << 18  # Samples coded at a time; they stay in the processor's cache.
_TILE_CELLS = 1024  # If time is stored first: whole memory pages of each step.


def natural_order(values: Iterable[object], source: str) -> list[Label]:
    """Check the labels that were found, and sort them so that z2 comes before z10."""
    labels = label_array(dict.fromkeys(map(plain_label, values)), source).tolist()

    def key(label: Label) -> tuple[list[Label], Label]:
        if not isinstance(label, str):
            return [], label
        parts = re.split(r"([0-9]{1,18})", label)
        return [int(part) if k % 2 else part for k, part in enumerate(parts)], label

    return sorted(labels, key=key)


def recorded(data: xr.DataArray, name: str) -> list[Label]:
    """Return a list that `classify` left in the attributes, if it still applies."""
    compared = data.dtype == bool  # As from ``states > 2``, which keeps attributes.
    return [] if compared else np.atleast_1d(data.attrs.get(name, [])).tolist()


def series_labels(data: xr.DataArray, states: Sequence[Label] | None) -> list[Label]:
    """Return the states given, else those `classify` recorded, else those found."""
    if states is not None or (states := recorded(data, "states")):
        return label_array(states).tolist()
    if data.chunks is None:
        found = _distinct(data.values)
    else:
        import dask

        blocks = data.data.to_delayed().ravel()
        found = np.concatenate(dask.compute(*map(dask.delayed(_distinct), blocks)))
    if not len(found):
        raise InputError("The series is missing throughout. Check how it was made.")
    return natural_order(found, "The series")


def lookup(found: Iterable[object], labels: list[Label], source: str) -> Array:
    """Return the code of each distinct value, with the missing code appended."""
    index = {label: code for code, label in enumerate(labels)}
    codes = []
    for value in found:
        if not pd.isna(value) and plain_label(value) not in index:
            raise InputError(
                f"{source} has the state {show(value)}, which is not among the states. "
                f"{choices(value, labels)} Or list them all in states=."
            )
        codes.append(len(labels) if pd.isna(value) else index[plain_label(value)])
    return np.array([*codes, len(labels)], dtype=np.min_scalar_type(len(labels)))


def state_codes(values: Array, labels: list[Label]) -> Array:
    """Code ``(cells, steps)`` labels of any memory layout, with time contiguous."""
    codes = np.empty(values.shape, dtype=np.min_scalar_type(len(labels)))
    numbered = values.dtype.kind in "fiu" and labels == list(range(len(labels)))
    time_first = abs(values.strides[0]) < abs(values.strides[1])
    rows = (
        min(len(values), _TILE_CELLS)
        if time_first
        else max(1, _TILE // values.shape[1])
    )
    columns = max(1, _TILE // rows)
    for row in range(0, len(values), rows):
        for column in range(0, values.shape[1], columns):
            tile = np.s_[row : row + rows, column : column + columns]
            plain = _numbered(values[tile], len(labels)) if numbered else None
            codes[tile] = _looked_up(values[tile], labels) if plain is None else plain
    return codes


def _numbered(tile: Array, count: int) -> Array | None:
    """Code labels that are their own codes; None if there is any other value."""
    with np.errstate(invalid="ignore"):
        codes = tile.astype(np.min_scalar_type(count))
    differs = codes != tile
    if not differs.any():
        return codes if codes.max() < count else None
    if (differs != np.isnan(tile)).any() or (codes * ~differs).max() >= count:
        return None
    codes[differs] = count
    return codes


def _looked_up(tile: Array, labels: list[Label]) -> Array:
    flat = tile.ravel()
    if flat.dtype == object:
        # Equal labels are nearly always one object, and addresses hash much faster.
        index, addresses = pd.factorize(np.frombuffer(flat.tobytes(), np.intp))
        example = np.empty(len(addresses), dtype=np.intp)
        example[index] = np.arange(len(flat))
        merged, found = pd.factorize(flat[example])
        table = lookup(found, labels, "The series")[merged]
    else:
        index, found = pd.factorize(flat)
        table = lookup(found, labels, "The series")
    return table[index].reshape(tile.shape)


def _distinct(values: Array) -> Array:
    flat, found = values.ravel(order="K"), np.empty(0, dtype=object)
    for start in range(0, len(flat), _TILE):
        new = pd.unique(flat[start : start + _TILE])
        found = pd.unique(np.concatenate([found, new[~pd.isna(new)].astype(object)]))
        if len(found) > MAX_STATES:
            check_states(len(found), "The series")
    return found
