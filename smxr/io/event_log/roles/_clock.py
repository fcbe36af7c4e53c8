"""Notice a column that was taken for durations, but holds the readings of a clock."""

import math
from typing import NamedTuple

import numpy as np

from smxr._errors import show, warn
from smxr._types import Array
from smxr.io.event_log._log import Log, columns_argument
from smxr.io.event_log.roles._identifier import candidates, groups_of, take_identifier
from smxr.io.event_log.roles._names import suggests_identifier
from smxr.io.tabular._column_names import stem
from smxr.io.tabular._column_values import scan_numbers
from smxr.observations._censoring_marks import role_of
from smxr.observations._counts_and_ages import COUNT_NAMES

# Growth counts if durations in random order would show it less often than this; or, if
# every history also begins at 0, less often than that.
_CHANCE = 0.01
_CHANCE_FROM_ZERO = 0.05
# Fewer units than this, each with sorted lives, are more likely the batches of a test.
_FEWEST_REPAIRED_UNITS = 5
# Enough rows to show at little cost that true durations also fall.
_SAMPLE = 1_000


class _Growth(NamedTuple):
    """How a column that never falls within a unit behaves."""

    from_zero: bool
    repeats_states: bool
    censored_last_only: bool  # As in the failures of repaired units.


def find_clock(log: Log, *, state: Array, next_state: Array) -> None:
    """Change the role of a 'duration' that only grows within each unit, or warn of it.

    Growth alone does not settle it, since later stages may always be the longer ones.
    It does together with a first value of 0, or with states that repeat.
    """
    if not log.has("duration") or log.has("start", "end") or "duration" in log.given:
        return
    name = log.column("duration")
    values = scan_numbers(log.table, name).values
    for identifier in _identifiers(log, values):
        unit = groups_of(log, identifier) if identifier else np.zeros(len(log), int)
        if _falls(values[:_SAMPLE], unit[:_SAMPLE]):
            continue
        if growth := _growth(values, unit, state=state, next_state=next_state):
            _decide(log, name, identifier, growth)
            return


def _identifiers(log: Log, values: Array) -> list[str | None]:
    """List the columns within which a clock could run; None is the whole log."""
    if log.has("realization"):
        return [log.column("realization")]
    if log.names_next_states or log.has("status", "censored"):
        return []  # Such rows are often sorted by their length.
    restarts = np.sum(values == 0) > 1
    names = [name for name in candidates(log) if restarts or suggests_identifier(name)]
    # A 'status' that was taken for the state may be that of sorted lifetimes.
    return [*names] if role_of(log.column("state")) else [None, *names]


def _falls(values: Array, unit: Array) -> bool:
    order = np.argsort(unit, kind="stable")
    return not (np.diff(values[order]) >= 0)[np.diff(unit[order]) == 0].all()


def _growth(
    values: Array, unit: Array, *, state: Array, next_state: Array
) -> _Growth | None:
    """Describe values that grow within each unit, beyond chance; else return None."""
    if _falls(values, unit):
        return None
    order = np.argsort(unit, kind="stable")
    values, unit, state = values[order], unit[order], state[order]
    within = np.diff(unit) == 0
    rises = within & (np.diff(values) > 0)
    if 2 * rises.sum() <= within.sum():
        return None
    # k distinct values are in order once in k! times.
    sizes, units = np.unique(np.bincount(unit[1:][rises]) + 1, return_counts=True)
    chance = math.exp(
        -sum(n * math.lgamma(k + 1) for k, n in zip(sizes, units, strict=True))
    )
    first, last = np.append(True, ~within), np.append(~within, True)
    from_zero = not values[first].any()
    if chance > (_CHANCE_FROM_ZERO if from_zero else _CHANCE):
        return None
    return _Growth(
        from_zero=from_zero,
        repeats_states=bool((np.diff(state)[within] == 0).any()),
        censored_last_only=last.sum() >= _FEWEST_REPAIRED_UNITS
        and np.array_equal(next_state[order] < 0, last),
    )


def _decide(log: Log, name: str, identifier: str | None, growth: _Growth) -> None:
    # Beside a next state the clock tells when the row ends, else when it begins.
    role = "end" if log.names_next_states else "time"
    if log.options.from_state:
        grouped = any(stem(other) in COUNT_NAMES for other in log.table.cells)
        settled = growth.censored_last_only and not grouped
    else:
        settled = role == "time" and (growth.from_zero or growth.repeats_states)
    within = f" within each {show(identifier)}" if identifier else ""
    grows = f"{show(name)} only grows{within}"
    if settled and log.is_open(role):
        log.roles[role] = log.roles.pop("duration")
        log.notes.append(f"{grows}, so it is a clock.")
        if identifier and not log.has("realization"):
            take_identifier(log, identifier, certain=suggests_identifier(identifier))
        if not growth.from_zero:
            warn(
                f"{log.table.source}: {grows}, so it was taken as a clock. Pass "
                f"{columns_argument(**{role: name})} to confirm it, or "
                f"{columns_argument(duration=name)} if it is the length of each row."
            )
        return
    roles = {role: name}
    if identifier and not log.has("realization"):
        roles["realization"] = identifier
    warn(
        f"{log.table.source}: {grows}, but was taken as the length of each row. If it "
        f"is a clock, pass {columns_argument(**roles)}; if not, "
        f"{columns_argument(duration=name)}."
    )
