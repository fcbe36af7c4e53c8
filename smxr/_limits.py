"""Sizes past which smxr refuses at once, before it allocates much."""

from smxr._errors import InputError

MAX_STATES = 1_000
# Members x states x states that one in-memory model, or one dask chunk, may hold.
MAX_MODEL_ENTRIES = 200_000_000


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
    if entries > MAX_MODEL_ENTRIES:
        raise InputError(
            f"A model of {members:,} members and {states:,} states would hold "
            f"{entries:,} entries in one array; the limit is {MAX_MODEL_ENTRIES:,}. "
            "Use fewer states or groups, or chunk the input with dask so that the "
            "model is built piece by piece."
        )
