"""Where a prediction starts: the present state, and the time already spent in it."""

from dataclasses import dataclass

from smxr._errors import InputError, warn


@dataclass(frozen=True, kw_only=True)
class Start:
    """The checked arguments ``start``, ``elapsed`` and ``stationary``.

    With neither a `state` nor `stationary`, an ordinary model has just entered a state
    from its initial distribution, and a seasonal one is as usual for the date.
    """

    state: int | None = None  # Its position.
    elapsed: float = 0.0
    stationary: bool = False  # From a random moment of the long run.
    in_words: str = ""
    single_model: bool = False  # An impossible start is then an error, not a NaN.

    def report_impossible(self, members: int) -> None:
        """Say that so many members are never at this start, if any."""
        if not members:
            return
        problem = f"never in the state {self.in_words}"
        remedy = "Give another start"
        if self.elapsed:
            remedy += " or a shorter elapsed, or fit a law with a tail"
        if self.single_model:
            raise InputError(f"The model is {problem}. {remedy}.")
        warn(f"{members} members give NaN, as they are {problem}. {remedy}.")
