"""The arguments of `read_log` that say what the rows of a log stand for."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

from smxr._durations import duration, time_unit_name
from smxr._errors import InputError, show
from smxr._types import Date, Duration, Label
from smxr.io.tabular._column_names import clean
from smxr.model._schema import label_list, plain_label

Marks: TypeAlias = str | float | Iterable[str | float | None]

# Each argument with those that it rules out.
_EXCLUDES = {
    "visits": (
        "between",
        "priority",
        "final",
        "max_gap",
        "from_state",
        "observed_until",
    ),
    "from_state": ("between", "priority", "final", "max_gap"),
    "max_gap": ("between", "priority"),
}


@dataclass(frozen=True, kw_only=True)
class LogOptions:
    """Checked arguments. States are text, as they would stand in a file."""

    time_unit: str
    observed_until: Date | float | None
    between: str | None
    priority: list[str] | None
    final: dict[str | None, str] | None  # The key None stands for any last state.
    max_gap: float | None
    from_state: str | None
    censored_as: list[object] | None
    visits: bool

    @property
    def of_stops(self) -> bool:
        """Whether the rows are stops or alarms, which may overlap."""
        return self.between is not None or self.priority is not None


def read_log_options(
    *,
    time_unit: str,
    observed_until: Date | float | None,
    between: Label | None,
    priority: Label | Iterable[Label] | None,
    final: Label | Mapping[Label, Label] | None,
    max_gap: Duration | None,
    from_state: Label | None,
    censored_as: Marks | None,
    visits: bool,
) -> LogOptions:
    """Check the arguments, each by itself and against the others."""
    unit = time_unit_name(time_unit)
    endings: dict[str | None, str] | None = None
    if isinstance(final, Mapping):
        endings = {_state(k, "final"): _state(v, "final") for k, v in final.items()}
    elif final is not None:
        endings = {None: _state(final, "final")}
    options = LogOptions(
        time_unit=unit,
        observed_until=observed_until,
        between=None if between is None else _state(between, "between"),
        priority=None
        if priority is None
        else [_state(state, "priority") for state in label_list(priority)],
        final=endings,
        max_gap=None if max_gap is None else duration(max_gap, unit, "max_gap"),
        from_state=None if from_state is None else _state(from_state, "from_state"),
        censored_as=None if censored_as is None else label_list(censored_as),
        visits=bool(visits),
    )
    given = [k for k, v in vars(options).items() if v is not None and v is not False]
    for name in given:
        if clash := [other for other in _EXCLUDES.get(name, ()) if other in given]:
            raise InputError(
                f"{name}= and {clash[0]}= describe different kinds of log. Leave one "
                "of them out."
            )
    return options


def _state(label: object, argument: str) -> str:
    plain = plain_label(label)
    if isinstance(label, bool) or not isinstance(plain, str | int) or not str(plain):
        raise InputError(
            f"{argument} has {show(label)} where a state should be. Give its label, as "
            "text or an integer."
        )
    return clean(str(plain))
