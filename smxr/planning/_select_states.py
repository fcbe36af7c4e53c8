"""`select_states`: the labels of states, from what they mean."""

import re
from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr

from smxr._errors import InputError, choices, listing, show
from smxr._types import Array, Label, States
from smxr.model._schema import label_list, labels_of, plain_label, text
from smxr.observations._state_codes import recorded

# How `classify` joins the classes of a state's variables, and merged combinations.
_BETWEEN_CLASSES = ", | or "


def select_states(
    obj: xr.Dataset | xr.DataArray,
    *,
    below: Mapping[Hashable, float | str] | None = None,
    **coords: States,
) -> list[Label]:
    """List the states that meet all the conditions given.

    Parameters
    ----------
    obj : xarray.Dataset or xarray.DataArray
        States from `classify`, a model, or a result along ``state``.
    below : mapping, optional
        An upper limit for some of the classified variables. Each must be one of the
        thresholds, written as it was for `classify`, such as ``3`` or ``"25 kt"``.
    **coords
        One value, or a list, for any coordinate along ``state``, such as
        ``threat_state="fog"``.

    Returns
    -------
    list
        The labels, in the order of the states.

    Examples
    --------
    >>> import smxr
    >>> record = smxr.datasets.era5_new_york()
    >>> states = smxr.classify(record, {"hs": [1.5, 3], "wind": [12]})
    >>> smxr.select_states(states, below={"hs": 3, "wind": 12})
    [0, 2]
    """
    labels, along_state = _state_table(obj)
    chosen = np.ones(len(labels), dtype=bool)
    for name, wanted in coords.items():
        if name not in along_state:
            raise InputError(
                f"{show(name)} is no coordinate along 'state'. "
                f"{choices(name, along_state)} Limits of classified variables go in "
                "below=, as in below={'hs': 3}."
            )
        values, wanted = along_state[name], label_list(wanted)
        for value in wanted:
            if plain_label(value) not in values:
                raise InputError(
                    f"No state has {name}={show(value)}. "
                    + choices(value, dict.fromkeys(values))
                )
        chosen &= [value in wanted for value in values]
    if below is not None and not isinstance(below, Mapping):
        raise InputError(
            f"below is {show(below)}. Name each variable, as in below={{'hs': 3}}."
        )
    if below:
        descriptions = text(np.array(along_state.get("state_description", []), object))
        chosen &= _below(labels, descriptions.tolist(), below)
    if not chosen.any():
        raise InputError(
            f"No state meets all of {dict(below or {}) | coords}. Drop a condition."
        )
    return [label for label, kept in zip(labels, chosen, strict=True) if kept]


def _state_table(obj: object) -> tuple[list[Label], dict[Hashable, list[Label]]]:
    """Return the labels, and the values of each coordinate along them."""
    if isinstance(obj, xr.Dataset | xr.DataArray) and "state" in obj.dims:
        return labels_of(obj), {
            name: labels_of(obj, str(name))
            for name, coord in obj.coords.items()
            if coord.dims == ("state",)
        }
    if isinstance(obj, xr.DataArray) and (labels := recorded(obj, "states")):
        words = recorded(obj, "descriptions")
        return labels, {"state": labels, "state_description": words}
    raise InputError(
        f"This {type(obj).__name__} does not say what its states are. Give a model, or "
        "the result of smxr.classify with its attributes."
    )


class _Class(NamedTuple):
    """The thresholds around one class of a variable, as written; "" for none."""

    lower: str
    upper: str


def _below(
    labels: list[Label], descriptions: list[str], limits: Mapping[Hashable, float | str]
) -> Array:
    """Mark the states whose `descriptions` keep every variable below its limit."""
    if not any(descriptions):
        raise InputError(
            "below= needs the definitions of the states, which only states from "
            "smxr.classify and their models have. List the labels yourself."
        )
    # For each variable and state: a verdict on each combination that the state merges.
    verdicts = []
    for name, limit in limits.items():
        classes = [_classes(words, str(name)) for words in descriptions]
        if not any(classes):
            raise InputError(
                f"The states do not depend on {show(name)}. They are defined like "
                f"{show(max(descriptions))}: name a variable from there."
            )
        low = _classes_below({c for own in classes for c in own}, name, limit)
        verdicts.append([[c in low for c in own] or [False] for own in classes])
    chosen = []
    for label, words, *own in zip(labels, descriptions, *verdicts, strict=True):
        within = [all(combination) for combination in zip(*own, strict=False)]
        if any(within) and not all(within):
            raise InputError(
                f"The state {show(label)} is only partly below {dict(limits)}: it "
                f"means {show(words)}. Classify again with labels that keep these "
                "classes apart."
            )
        chosen.append(all(within))
    return np.array(chosen)


def _classes(description: str, name: str) -> list[_Class]:
    """Read one variable's class in each combination, such as ``1.5 <= hs < 3``."""
    word = rf"(?:(?!{_BETWEEN_CLASSES})[^<>])+"
    pattern = (
        rf"(?:^|{_BETWEEN_CLASSES})(?:({word}) <=? )?{re.escape(name)} "
        rf"(?:<=? ({word})|>=? ({word}))"
    )
    return [
        _Class(lower=between or above, upper=upper)
        for between, upper, above in re.findall(pattern, description)
    ]


def _classes_below(
    classes: set[_Class], name: Hashable, limit: float | str
) -> set[_Class]:
    """Find the class that ends at `limit`, and all that lie under it."""
    thresholds = sorted({word for each in classes for word in each if word})
    spelled = [word for word in thresholds if _key(word) == _key(limit)]
    if not spelled:
        known = [_number(word) for word in thresholds]
        raise InputError(
            f"{show(limit)} is no threshold of {show(name)}, so the states do not tell "
            f"what is below it. Give one of {listing(known)}, or classify again with "
            "this limit among the thresholds."
        )
    # Thresholds may be in different units, so only their neighbours tell their order.
    ending_at = {each.upper: each for each in classes if each.upper}
    low, edge = set(), spelled[0]
    while edge in ending_at:
        low.add(each := ending_at.pop(edge))
        edge = each.lower
    # A model may lack the states between, but plain numbers have an order of their own.
    if isinstance(top := _number(spelled[0]), float):
        for word, each in ending_at.items():
            if isinstance(upper := _number(word), float) and upper < top:
                low.add(each)
    return low


def _number(word: object) -> float | str:
    try:
        return float(word)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return str(word)


def _key(threshold: object) -> str:
    """Spell a threshold so that ``3``, ``"3.0"`` or ``"25kt"``, ``"25 kt"`` agree."""
    value = _number(threshold)
    return f"{value:g}" if isinstance(value, float) else value.replace(" ", "")
