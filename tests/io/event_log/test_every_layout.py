"""One simulated process, written in every layout, gives one model."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import smxr
from tests.io.event_log.helpers import fit

JUMPS = {"up": ["jam", "power"], "jam": ["up", "power"], "power": ["up"]}
HORIZON = 150
ORIGIN = pd.Timestamp("2024-01-13")


def simulated(rng):
    """Histories of whole hours. Each has a stop at 0, and is cut at the horizon."""
    rows = []
    for unit in range(5):
        time, state = 0, str(rng.choice(["jam", "power"]))
        while time < HORIZON:
            end, after = time + int(rng.integers(2, 12)), str(rng.choice(JUMPS[state]))
            seen = end < HORIZON
            rows.append((unit, state, after if seen else None, time, min(end, HORIZON)))
            time, state = end, after
    table = pd.DataFrame(rows, columns=["id", "state", "to", "start", "end"])
    return table.assign(duration=table.end - table.start)


def dates(hours):
    return ORIGIN + pd.to_timedelta(hours, "h")


def with_status(rows, seen, censored, name="status"):
    """Give censored rows a next state all the same, as life tables do."""
    nominal = rows.to.fillna(rows.state.map(lambda state: JUMPS[state][0]))
    marks = [censored if unseen else seen for unseen in rows.to.isna()]
    return rows.assign(to=nominal, **{name: marks})


def possible_jumps(rows):
    each = rows.assign(taken=rows.to, to=rows.state.map(JUMPS)).explode("to")
    return each.assign(status=(each.to == each.taken).astype(int)).drop(columns="taken")


def halves(rows):
    rows, middle = with_status(rows, 1, 0), rows.start + 1
    parts = [rows.assign(end=middle, status=0), rows.assign(start=middle)]
    return pd.concat(parts).drop(columns="duration")


def layouts(rows, rng):
    """Yield a name, a table and the arguments that it needs."""
    untimed = ["id", "state", "to", "duration"]
    until = {"observed_until": HORIZON}

    def shuffled(table):
        return table.sample(frac=1, random_state=rng)

    yield "sojourns", rows[untimed], {}
    yield "sequence", rows[["id", "state", "duration"]], {}
    yield "intervals", shuffled(rows[["id", "state", "start", "end"]]), {}
    yield "clock at the end", rows[["id", "state", "to", "end"]], {}
    yield "marked next state", rows[untimed].fillna({"to": "censored"}), {}
    for marks in (1, 0), (2, 1), ("F", "S"), (False, True, "is_censored"):
        yield f"status {marks}", with_status(rows[untimed], *marks), {}
    changes = rows[["id", "state"]].assign(time=dates(rows.start))
    yield "changes", shuffled(changes), {"observed_until": dates(HORIZON)}
    changes = rows[["id", "state", "start"]].sort_values("start")
    yield "other identifier", changes.rename(columns={"id": "Unit number"}), until
    yield "clock", rows[["id", "state"]].assign(hours=rows.start), until
    yield "possible jumps", shuffled(possible_jumps(rows)), {}
    yield "possible jumps, untimed", possible_jumps(rows[untimed]), {}
    yield "split rows", shuffled(halves(rows)), {}
    yield (
        "split possible jumps",
        possible_jumps(halves(rows).assign(to=lambda t: t.to.where(t.status == 1))),
        {},
    )
    stops = rows.loc[rows.state != "up", ["id", "state", "start", "end"]]
    stops = stops.assign(end=stops.end.where(stops.end < HORIZON))
    yield "stops", shuffled(stops), {"between": "up"} | until
    inner = stops.dropna().assign(state="echo", start=stops.start + 1)
    yield "alarms", pd.concat([stops, inner.dropna()]), {"between": "up"} | until
    samples = rows.loc[rows.index.repeat(rows.duration), ["id", "state"]]
    samples["time"] = samples.groupby("id").cumcount()
    yield "logger", samples, {"max_gap": 2} | until
    groups = rows.groupby(["state", "to", "duration"], dropna=False).size()
    # Each sojourn as two units: one is watched for an hour, and one from then on.
    lives = rows.loc[rows.duration > 1, ["state", "to", "duration"]]
    parts = [
        rows.loc[rows.duration == 1, [*lives]].assign(elapsed=0),
        lives.assign(to=None, duration=1, elapsed=0),
        lives.assign(duration=lives.duration - 1, elapsed=1),
    ]
    yield "delayed entry", shuffled(pd.concat(parts)), {}
    yield "counts", groups.reset_index(name="count"), {}


def laws(table):
    model = fit(table)
    curves = smxr.sojourn_cdf(model, np.arange(0.5, 12))
    return model[["transition_probability", "mean_sojourn"]].assign(cdf=curves)


@pytest.mark.parametrize("seed", range(3))
def test_every_layout_gives_the_same_model(tmp_path, seed):
    rng = np.random.default_rng(seed)
    rows = simulated(rng)
    expected = laws(
        rows[["state", "to", "duration"]].rename(columns={"to": "next_state"})
    )
    path = tmp_path / "log.csv"
    for name, table, options in layouts(rows, rng):
        table.to_csv(path, index=False)
        from_file = smxr.read_log(path, time_unit="hours", **options)
        from_frame = smxr.read_log(table, time_unit="hours", **options)
        pd.testing.assert_frame_equal(from_frame, from_file, obj=name)
        try:
            xr.testing.assert_allclose(laws(from_file), expected)
        except AssertionError as error:
            pytest.fail(f"{name}: {error}")


@pytest.mark.parametrize("seed", range(3))
def test_the_sojourns_of_each_state_as_life_data_give_the_same_model(seed):
    rows = simulated(np.random.default_rng(seed))
    lives = pd.DataFrame({"time": rows.duration, "cause": rows.to.fillna("suspended")})
    parts = []
    for state, own in lives.groupby(rows.state):
        marks = {"suspended"} & {*own.cause}
        part = smxr.read_log(own, time_unit="h", from_state=state, censored_as=marks)
        parts.append(part.replace("failed", "up"))  # The one cause of leaving 'power'.
    table = rows[["state", "to", "duration"]].rename(columns={"to": "next_state"})
    xr.testing.assert_allclose(laws(pd.concat(parts)), laws(table))
