"""What became of each transition's fit, and what that means for its user."""

import enum

import numpy as np


class Status(enum.IntEnum):
    """Codes of ``fit_status``."""

    NONE = 0
    CONVERGED = enum.auto()
    MEANS = enum.auto()
    FEW = enum.auto()
    EQUAL = enum.auto()
    REJECTED = enum.auto()
    COARSE = enum.auto()
    FAILED = enum.auto()
    ROUGH = enum.auto()
    UNSEEN = enum.auto()
    DEAD_END = enum.auto()
    FIXED = enum.auto()


_WORDING = {
    Status.NONE: ("", ""),
    Status.CONVERGED: ("converged", ""),
    Status.MEANS: ("means only", ""),
    Status.FEW: (
        "too few observations",
        "Too few sojourns to fit a family: the observed durations are the law.",
    ),
    Status.EQUAL: (
        "equal durations",
        "All sojourns were equally long: the law is uniform within half that length. "
        "If that length is fixed, pass families='deterministic', or name it "
        "for this jump in a mapping.",
    ),
    Status.FIXED: (
        "fixed length",
        "Many sojourns were all equally long: that one length is the law.",
    ),
    Status.REJECTED: (
        "all rejected",
        "No candidate family fits the data: the observed durations are the law.",
    ),
    Status.COARSE: (
        "step too coarse",
        "Sojourns are too short for the sampling step: the observed ones are the law.",
    ),
    Status.FAILED: (
        "failed",
        "No fit with a finite mean was found: the observed durations are the law.",
    ),
    Status.ROUGH: (
        "rough",
        "Only sojourns with an unseen start were available: true ones are longer.",
    ),
    Status.UNSEEN: (
        "start unseen",
        "The jump only ended sojourns with an unseen start, which are left out.",
    ),
    Status.DEAD_END: (
        "never left",
        "The next state was never seen to be left: the jump counts as censoring.",
    ),
}
STATUS_NAMES = np.array([_WORDING[status][0] for status in Status])
STATUS_MEANINGS = dict(_WORDING.values())
VERDICT_NAMES = np.array(["", "accepted", "rejected", "undecided"])
VERDICT_MEANINGS = {
    "rejected": "The test rejects this family; it is kept because it was named.",
    "undecided": "The fit is unchecked: too few bins, or too much censoring, to test.",
}
# From this ``tail_mass`` on, a state's mean sojourn rests largely on no data.
LONG_TAIL = 0.1
