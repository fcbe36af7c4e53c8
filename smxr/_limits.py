"""Sizes past which smxr refuses at once, before it allocates much."""

from smxr._errors import InputError

# More distinct values than this are measurements or identifiers, not states.
MAX_STATES = 1_000
# Members x states x states that one in-memory model, or one dask chunk, may hold:
# 1.6 GB in each variable.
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
            f"This needs at least {steps:,.0f} solver steps; the limit for a model of "
            f"this size is {solver_steps(series):,}. {remedy}."
        )


def check_jumps(count: float) -> None:
    """Refuse a simulation too large for memory."""
    if count > MAX_SIMULATED_JUMPS:
        raise InputError(
            f"The simulation would make about {count:.3g} jumps; the limit is "
            f"{MAX_SIMULATED_JUMPS:,}. Shorten the horizon, or ask for fewer paths or "
            "members at a time."
        )


def check_path_samples(count: int) -> None:
    """Refuse more simulated campaigns than memory holds."""
    if count > MAX_PATH_SAMPLES:
        raise InputError(
            f"The result would hold {count:,} values; the limit is "
            f"{MAX_PATH_SAMPLES:,}. Ask for fewer paths, or chunk the model with dask."
        )
