"""Sizes past which smxr refuses at once, before it allocates much."""

import contextlib
import math
from collections.abc import Hashable, Iterator, Mapping, Sequence

from smxr._errors import InputError, OutOfMemoryError, listing

# More distinct values than this are measurements or identifiers, not states.
MAX_STATES = 1_000
# Members x states x states that one in-memory model, or one dask chunk, may hold:
# 1.6 GB in each variable.
MAX_MODEL_ENTRIES = 200_000_000
# More states than this are allowed, but are more often whole centimetres or knots.
_LIKELY_STATES = 100
# Entries of a single member. Identification can work through a grid in batches, but
# needs several arrays of one member at once.
_MAX_MEMBER_ENTRIES = 50_000_000
# Transitions in all groups, if these have hardly more than a row each. Each transition
# takes some hundred bytes.
_MAX_TINY_GROUP_ENTRIES = 2_000_000
MAX_TIMES = 10_000_000  # In one prediction. No plot or integral needs more.
_MAX_LENGTHS = 100_000  # Of windows, each of which takes a solution of its own.
# Of a packed table. Reading takes over 100 bytes a row, which the size of a well packed
# file does not betray.
MAX_PACKED_ROWS = 50_000_000


@contextlib.contextmanager
def within_memory(remedy: str) -> Iterator[None]:
    """Explain a lack of memory, on a machine with less than the limits allow for."""
    try:
        yield
    except MemoryError as error:
        detail = f" ({error})" if str(error) else ""
        message = f"This needs more memory than is free{detail}. {remedy}."
        raise OutOfMemoryError(message) from None


def check_states(count: int, source: str) -> None:
    """Refuse a number of states that can only be a mistake."""
    if count > MAX_STATES:
        raise InputError(
            f"{source} has {count:,} or more distinct states; the limit is "
            f"{MAX_STATES:,}. If these are measurements, such as wave heights, turn "
            "them into a few states with smxr.classify first."
        )


def check_model_size(members: int, states: int, depth: int = 1) -> None:
    """Refuse a model too large for memory; `depth` counts values per transition."""
    check_states(states, "The model")
    entries = members * states * states * depth
    many = states > _LIKELY_STATES
    limit = MAX_MODEL_ENTRIES
    if many:
        limit = min(limit, members * _MAX_MEMBER_ENTRIES)
    if entries > limit:
        remedy = (
            "If the states are measurements, such as wave heights in centimetres, turn "
            "them into a few states with smxr.classify first. Otherwise take fewer "
            "members at a time, or fewer atoms with max_atoms="
            if many
            else "Use fewer states or groups, or chunk the input with dask so that the "
            "model is built piece by piece"
        )
        raise InputError(
            f"A model of {members:,} members and {states:,} states would hold "
            f"{entries:,} entries in one array; the limit is {limit:,}. {remedy}."
        )


def check_groups(groups: Mapping[Hashable, int], rows: int, states: int) -> None:
    """Refuse a large model whose `by` has a column with a value for nearly each row.

    `groups` has the number of values in each column of ``by``.
    """
    members = math.prod(groups.values())
    if (
        2 * max(groups.values(), default=0) > rows
        and members * states**2 > _MAX_TINY_GROUP_ENTRIES
    ):
        raise InputError(
            f"by= makes {members:,} groups of {rows:,} rows, too few in each for a "
            f"model. Is {listing([max(groups, key=groups.__getitem__)])} a row number "
            "or an identifier? Leave it out of by=, to pool the rows."
        )
    check_model_size(members, states)


def check_times(times: object, name: str, most: int = MAX_TIMES) -> None:
    """Refuse too many times for one prediction, before a conversion copies them."""
    count = len(times) if isinstance(times, Sequence) else getattr(times, "size", 1)
    if count > most:
        raise InputError(
            f"{name} has {count:,} values; the limit is {most:,}. Ask for a few "
            "thousand and interpolate between them, or call for a part at a time."
        )


def check_lengths(lengths: object) -> None:
    """Refuse more lengths of windows than can be solved for in a few minutes."""
    check_times(lengths, "length", _MAX_LENGTHS)


def check_result_size(members: int, sizes: Mapping[str, int]) -> None:
    """Refuse a result too large for memory; `sizes` are those of one member's."""
    each = math.prod(sizes.values())
    if sizes and members * each > MAX_MODEL_ENTRIES:
        longest = max(sizes, key=sizes.__getitem__)
        remedy = f"Chunk the model with dask, to {MAX_MODEL_ENTRIES // each:,} members"
        if each > MAX_MODEL_ENTRIES:
            most = MAX_MODEL_ENTRIES // (members * each // sizes[longest])
            remedy = f"Ask for {max(most, 1):,} values along {longest!r}"
        raise InputError(
            f"The result would hold {members * each:,} values in one array, for "
            f"{members:,} members and the sizes {dict(sizes)}; the limit is "
            f"{MAX_MODEL_ENTRIES:,}. {remedy} or fewer at a time."
        )


# Time steps in one grid of the renewal solver, and steps x (transitions + states).
# The second keeps each array of spectra to about half a gigabyte.
MAX_SOLVER_STEPS = 1 << 20
MAX_SOLVER_ENTRIES = 1 << 24
# Rows of one simulated table, and values in one array of sampled paths: 2 to 3 GB.
MAX_SIMULATED_JUMPS = 100_000_000
MAX_PATH_SAMPLES = 200_000_000


def solver_steps(series: int) -> int:
    """Return the most time steps that the solver may take with so many series."""
    return min(MAX_SOLVER_STEPS, MAX_SOLVER_ENTRIES // max(series, 1))


def check_solver_steps(steps: float, series: int, remedy: str) -> None:
    """Refuse a renewal equation that needs too fine a grid."""
    if steps > solver_steps(series):
        raise InputError(
            f"This needs at least {round(steps, 0):,.10g} solver steps; the limit for "
            f"a model of this size is {solver_steps(series):,}. {remedy}."
        )


def check_jumps(count: float) -> None:
    """Refuse a simulation too large for memory."""
    if count > MAX_SIMULATED_JUMPS:
        raise InputError(
            f"The simulation would make about {count:.3g} jumps; the limit is "
            f"{MAX_SIMULATED_JUMPS:,}. Shorten the horizon, or ask for fewer paths or "
            "members at a time."
        )
