"""Every call that worked in a release still binds, and to the same defaults."""

import inspect
import operator
from inspect import Parameter
from pathlib import Path
from types import SimpleNamespace

import pytest

import smxr

TEXT = Path(__file__).with_name("released_interface.txt").read_text(encoding="utf-8")
RELEASED = [line for line in TEXT.splitlines() if line and not line.startswith("#")]
POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
VARIADIC = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)


def parse(arguments):
    """Turn text such as ``"a, *, b=1"`` into a signature."""
    return inspect.signature(eval(f"lambda {arguments}: None"))


def breaks(released, current):
    """List the ways in which `current` fails a call that `released` allowed."""
    old, new = released.parameters, current.parameters
    found = []
    for place, (name, was) in enumerate(old.items()):
        now = new.get(name)
        if was.kind in VARIADIC:
            if was.kind not in [each.kind for each in new.values()]:
                found.append(f"{was} is gone")
        elif now is None or now.kind in VARIADIC:
            found.append(f"{name} is gone")
        elif now.kind not in (was.kind, Parameter.POSITIONAL_OR_KEYWORD):
            found.append(f"{name} is now {now.kind.description}")
        elif was.kind in POSITIONAL and list(new).index(name) != place:
            found.append(f"{name} has moved")
        elif was.default is not Parameter.empty and now.default is Parameter.empty:
            found.append(f"{name} is now required")
        elif was.default is not Parameter.empty and now.default != was.default:
            found.append(f"{name} has another default")
    for name, now in new.items():
        if name not in old and now.kind not in VARIADIC and now.default is now.empty:
            found.append(f"{name} is new and required")
    return found


@pytest.fixture(scope="module")
def objects():
    """What the first word of each released line stands for."""
    law = smxr.distribution("exponential", scale=1)
    model = smxr.build_model([[0, 1], [1, 0]], sojourn=law, time_unit="hours")
    sample = law.rvs(100, seed=0)
    path = smxr.simulate(model, 100, seed=0)
    return SimpleNamespace(
        smxr=smxr,
        law=law,
        family=smxr.Family(),
        model=model,
        chi_square_test=smxr.chi_square_test(sample, law),
        uniformity_test=smxr.uniformity_test(sample[:50], sample[50:]),
        histogram=smxr.histogram(sample),
        check_assumptions=smxr.check_assumptions(path, time_unit="hours"),
    )


@pytest.mark.parametrize("line", RELEASED, ids=lambda line: line.partition("(")[0])
def test_a_released_name_keeps_its_arguments(objects, line):
    name, is_call, arguments = line.removesuffix(")").partition("(")
    found = operator.attrgetter(name)(objects)  # Fails if the name is gone.
    if is_call:
        assert breaks(parse(arguments), inspect.signature(found)) == []


EXAMPLE = "a, b, c=1, *, d, e=None, **rest"


@pytest.mark.parametrize(
    ("changed", "expected"),
    [
        ("a, b, *, d, e=None, **rest", ["c is gone"]),
        ("a, b, c=1, *, d, **rest", ["e is gone"]),
        ("a, b, c=1, *, d, e=None", ["**rest is gone"]),
        ("a, b, z=1, *, d, e=None, **rest", ["c is gone"]),
        ("b, a, c=1, *, d, e=None, **rest", ["a has moved", "b has moved"]),
        ("a, b, z=0, c=1, *, d, e=None, **rest", ["c has moved"]),
        ("a, b, *, c=1, d, e=None, **rest", ["c is now keyword-only"]),
        ("a, /, b, c=1, *, d, e=None, **rest", ["a is now positional-only"]),
        ("a, b, c, *, d, e=None, **rest", ["c is now required"]),
        ("a, b, c=1, *, d, e, **rest", ["e is now required"]),
        ("a, b, c=2, *, d, e=None, **rest", ["c has another default"]),
        ("a, b, c=1, *, d, e=0, **rest", ["e has another default"]),
        ("a, b, c=1, *, d, e=None, z, **rest", ["z is new and required"]),
    ],
)
def test_each_kind_of_break_is_caught(changed, expected):
    assert breaks(parse(EXAMPLE), parse(changed)) == expected


@pytest.mark.parametrize(
    "changed",
    [
        EXAMPLE,
        "a, b, c=1, *, d, z=0, e=None, **rest",
        "a, b, c=1, *, e=None, d, **rest",
        "a, b=0, c=1, *, d=0, e=None, **options",
    ],
)
def test_changes_that_keep_old_calls_working_pass(changed):
    assert breaks(parse(EXAMPLE), parse(changed)) == []
