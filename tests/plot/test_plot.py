"""What the pictures show, against closed forms and plain counts."""

import itertools
import runpy
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import smxr

plt = pytest.importorskip("matplotlib.pyplot")
P = np.array([[0, 0.75, 0.25], [1, 0, 0], [0.999, 0.001, 0]])


@pytest.fixture(autouse=True)
def headless():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def flip(scale=2.0, other=None, **options):
    """Two states that take turns, with exponential sojourns."""
    a, b = options.get("states", (0, 1))
    laws = {
        (a, b): smxr.distribution("exponential", scale=scale),
        (b, a): other or smxr.distribution("exponential", scale=1),
    }
    return smxr.build_model([[0, 1], [1, 0]], sojourn=laws, time_unit="h", **options)


def table(durations, ends=1, **columns):
    """Sojourns in state 0; an end of None is censored."""
    return pd.DataFrame(
        {"state": 0, "next_state": ends, "duration": durations, **columns}
    )


def series(values, start="2001-01-01", freq="h", **options):
    time = xr.date_range(start, periods=len(values), freq=freq, **options)
    return xr.DataArray(np.array(values, float), {"time": time})


def along(dim, **models):
    return smxr.concat(list(models.values()), pd.Index(list(models), name=dim))


def words(texts):
    return [text.get_text() for text in texts]


def legend(ax):
    return words(ax.get_legend().texts)


def bars(ax):
    return ax.patches[0].get_data()[:2]


def spans(ax):
    """Return (row, start, end) of each bar of a timeline, in order of time."""
    boxes = [path.get_extents() for own in ax.collections for path in own.get_paths()]
    return np.array(
        sorted([(b.y0 + 0.4, b.x0, b.x1) for b in boxes], key=lambda b: b[1])
    )


@pytest.mark.parametrize(("initial", "faint"), [("a", [2, 3]), ("c", [3]), ("d", [])])
def test_states_that_cannot_be_reached_are_faint(initial, faint):
    jumps = {("a", "b"): 1, ("b", "a"): 1, ("c", "a"): 1, ("d", "c"): 1}
    model = smxr.build_model(jumps, 1, initial={initial: 1}, time_unit="h")
    patches = model.smxr.plot.diagram().patches
    nodes, arrows = patches[:4], patches[4:]
    for drawn in (nodes, arrows):
        assert [k for k in range(4) if drawn[k].get_edgecolor()[3] < 0.5] == faint
    assert all(arrows[k].get_linewidth() < arrows[0].get_linewidth() for k in faint)


def test_arrows_join_their_states_and_carry_their_probability():
    ax = smxr.build_model(P, 1, states=list("abc"), time_unit="h").smxr.plot.diagram()
    nodes = np.array([text.get_position() for text in ax.texts[:3]])
    assert words(ax.texts[:3]) == list("abc")
    found = {}
    for arrow, text in zip(ax.patches[3:], ax.texts[3:], strict=True):
        tail, bend, head = arrow.get_path().vertices[:3]
        ends = [np.linalg.norm(nodes - z, axis=1).argmin() for z in (tail, head)]
        found[tuple(ends)] = text.get_text()
        t = np.linspace(0, 1, 200)[:, None]
        curve = (1 - t) ** 2 * tail + 2 * t * (1 - t) * bend + t**2 * head
        assert np.linalg.norm(curve - text.get_position(), axis=1).min() < 0.02
    assert found == {
        (0, 1): "0.75",
        (0, 2): "0.25",
        (1, 0): "1",
        (2, 0): ">0.99",
        (2, 1): "<0.01",
    }


def test_the_matrix_has_states_in_rows_whatever_the_order_of_the_axes():
    model = smxr.build_model(P, 1, states=list("abc"), time_unit="h")
    ax = model.transpose().isel(next_state=[2, 0, 1]).smxr.plot.matrix()
    drawn = ax.images[0].get_array()
    assert (drawn.filled(0) == P).all() and (drawn.mask == (P == 0)).all()
    assert words(ax.get_xticklabels()) == words(ax.get_yticklabels()) == list("abc")
    assert ax.images[0].get_clim() == (0, 1)
    assert (ax.texts[0].get_position(), ax.texts[0].get_text()) == ((1, 0), "0.75")


def test_exact_durations_give_a_plain_histogram_and_the_density():
    sample = np.random.default_rng(1).exponential(2, 200)
    edges = [0, 1, 2, 4, 40]
    ax = flip().smxr.plot.histogram(
        table(sample), 0, 1, edges=edges, families="exponential"
    )
    assert bars(ax)[0] == pytest.approx(np.histogram(sample, edges, density=True)[0])
    for line, scale in zip(ax.lines, (2, sample.mean()), strict=True):
        t, density = line.get_data()
        assert density == pytest.approx(np.exp(-t / scale) / scale, rel=1e-5)
    assert legend(ax)[:2] == ["200 sojourns", "model, exponential: not tested"]
    assert legend(ax)[2].startswith("exponential: accepted, p = ")
    zoomed = flip().smxr.plot.histogram(table(sample), 0, 1, edges=[0, "60 min"])
    assert bars(zoomed)[0] == pytest.approx([(sample < 1).mean()])


def test_censored_sojourns_hand_their_share_on():
    data = table(
        [1, 2, 3, 4, 5, 2.5],
        [1, None, 1, 1, None, 1],
        left_censored=[False] * 5 + [True],
    )
    plot = flip().smxr.plot
    ax = plot.histogram(data, 0, 1, edges=[0, 2, 6], families="exponential")
    # Kaplan-Meier: 1/5 at 1, then 4/15 each at 3, at 4 and beyond 5.
    assert bars(ax)[0] == pytest.approx([1 / 5 / 2, 8 / 15 / 4])
    assert (
        legend(ax)[0] == "3 sojourns, adjusted for 2 censored;\n27% outlast the longest"
    )
    t, density = ax.lines[1].get_data()
    assert density == pytest.approx(np.exp(-t / 5) / 5, rel=1e-4)  # 15 hours, 3 ends.
    x, y = plot.qq(data, 0, 1).lines[0].get_data()
    assert x == pytest.approx(-2 * np.log1p(-np.array([1 / 10, 1 / 3, 3 / 5])))
    assert y.tolist() == [1, 3, 4]


def test_a_true_model_matches_data_cut_short_with_competing_exits():
    rng, scales = np.random.default_rng(2), np.array([1.0, 8.0])
    exits = rng.integers(2, size=40_000)
    time = rng.exponential(scales[exits])
    data = table(np.minimum(time, 3), np.where(time < 3, exits + 1, np.nan))
    laws = {
        (0, j + 1): smxr.distribution("exponential", scale=scales[j]) for j in (0, 1)
    }
    model = smxr.build_model(dict.fromkeys(laws, 0.5), sojourn=laws, time_unit="h")
    for j, scale in enumerate(scales):
        heights, edges = bars(model.smxr.plot.histogram(data, 0, j + 1, edges=range(4)))
        assert heights == pytest.approx(-np.diff(np.exp(-edges / scale)), abs=0.01)


def test_a_rounded_exponential_law_is_geometric():
    # Half of the runs end at each step of 3 hours.
    runs = np.repeat([1, 2, 3, 4, 5], [8, 4, 2, 1, 1])
    states = series([1, *(v for k in runs for v in [0] * k + [1])], freq="3h")
    plot = flip(3 / np.log(2)).smxr.plot
    ax = plot.histogram(states, 0, 1, edges=[0, 6, 9, 18])
    heights, edges = bars(ax)
    assert edges.tolist() == [1.5, 4.5, 7.5, 16.5]
    assert heights == pytest.approx([1 / 2 / 3, 1 / 4 / 3, 1 / 4 / 9])
    t, density = ax.lines[0].get_data()
    assert t[:3].tolist() == [3, 6, 9] and density == pytest.approx(0.5 ** (t / 3) / 3)
    x, y = plot.qq(states, 0, 1).lines[0].get_data()
    assert x[:4] == pytest.approx(y[:4])
    heights, edges = bars(plot.histogram(states, 0, 1))
    assert (edges % 3 == 1.5).all() and heights @ np.diff(edges) == pytest.approx(1)
    # A table in another unit is converted, with its step.
    minutes = smxr.sojourns(states, time_unit="minutes")
    assert bars(plot.histogram(minutes, 0, 1))[1] == pytest.approx(edges)


def test_the_legend_gives_the_verdict_and_an_empirical_law_is_its_data():
    sample = np.random.default_rng(3).uniform([[1], [9]], [[2], [10]], (2, 150)).ravel()
    data = table(sample)
    named = smxr.identify(data, time_unit="h", families="exponential")
    ax = named.smxr.plot.histogram(data, 0, 1)
    assert legend(ax)[1] == "model, exponential: rejected, p < 0.001"
    ax = smxr.identify(data, time_unit="h").smxr.plot.histogram(data, 0, 1)
    assert legend(ax)[1] == "model, empirical: all families rejected, p < 0.001"
    assert ax.patches[1].get_data()[0] == pytest.approx(bars(ax)[0])
    means = smxr.identify(data, time_unit="h", families=None)
    ax = means.smxr.plot.histogram(table([2.0, 2.0]), 0, 1, families="gamma")
    assert legend(ax) == ["2 sojourns", "gamma: not fitted (equal durations)"]


def test_rates_follow_the_hazard_and_discrete_laws_are_named_as_absent():
    weibull = smxr.distribution("weibull", shape=2, scale=10)
    ax = flip(4, weibull).smxr.plot.transition_rates("1 day")
    (t, first), (_, second) = (line.get_data() for line in ax.lines)
    assert (
        t[-1] == 24 and first == pytest.approx(0.25) and second == pytest.approx(t / 50)
    )
    assert legend(ax) == ["0 → 1", "1 → 0"] and ax.get_yscale() == "linear"
    assert flip(1000).smxr.plot.transition_rates(1).get_yscale() == "log"
    plot = flip(4, smxr.distribution("deterministic", value=1)).smxr.plot
    ax = plot.transition_rates(5)
    assert (
        legend(ax) == ["0 → 1"] and "discrete" in ax.get_legend().get_title().get_text()
    )
    with pytest.raises(smxr.SmxrError, match="no rate to draw"):
        plot.transition_rates(5, states=1)


def test_transient_curves_of_a_markov_chain_in_each_panel():
    models = along("site", a=flip(2), b=flip(0.5))
    axes = models.smxr.plot.transient_probabilities(4, start=0, states=1, col="site")
    assert [ax.get_title() for ax in axes] == ["site = a", "site = b"]
    for ax, rate in zip(axes, (0.5, 2), strict=True):
        ((t, chance),) = (line.get_data() for line in ax.lines)
        exact = rate / (rate + 1) * -np.expm1(-(rate + 1) * t)
        assert chance == pytest.approx(exact, abs=1e-5)
    assert words(axes[0].figure.legends[0].texts) == ["1"]


def test_limit_probabilities_have_intervals_over_replicates():
    share = xr.DataArray(np.linspace(0.1, 0.9, 101), dims="replicate")
    mean = xr.concat([share, 1 - share], "state")
    model = smxr.build_model([[0, 1], [1, 0]], mean, time_unit="h")
    ax = model.smxr.plot.limit_probabilities(confidence=0.5)
    assert [bar.get_width() for bar in ax.patches] == pytest.approx([0.5, 0.5])
    assert ax.collections[0].get_segments()[0] == pytest.approx(
        np.array([[0.3, 0], [0.7, 0]])
    )
    assert "50% interval of 101 replicates" in ax.get_xlabel()
    ax = model.isel(replicate=0).smxr.plot.limit_probabilities()
    assert [bar.get_width() for bar in ax.patches] == pytest.approx([0.1, 0.9])
    assert not ax.collections


def test_a_timeline_leaves_gaps_blank_on_any_time_axis():
    values, plot = [0, 0, 1, np.nan, 1, 0], flip().smxr.plot
    expected = np.array([[0, 0, 2], [1, 2, 3], [1, 4, 5], [0, 5, 6]])
    dated = series(values, "1970-01-01")
    zoned = smxr.sojourns(dated, time_unit="min")
    zoned["start"] = zoned["start"].dt.tz_localize("UTC")
    for data in dated, dated.to_series(), zoned:
        assert spans(plot.timeline(data)) == pytest.approx(expected / [1, 24, 24])
    minutes = dated.assign_coords(time=("time", 60 * np.arange(6), {"units": "min"}))
    for data in minutes, series(values, calendar="360_day"):
        assert spans(plot.timeline(data)) == pytest.approx(expected)
    chain = pd.DataFrame({"state": [1, 0], "next_state": [0, 1], "duration": [2, 3]})
    assert spans(plot.timeline(chain)) == pytest.approx(
        np.array([[1, 0, 2], [0, 2, 5]])
    )
    with pytest.raises(smxr.SmxrError, match="'start' is not in h"):
        plot.timeline(chain.assign(start=[0, 120]))


def test_each_member_takes_its_own_part_of_the_data():
    def durations(ax):
        return ax.lines[0].get_ydata().tolist()

    models = along("site", a=flip(), b=flip(), c=flip())
    data = table([1, 2, 7], site=["b", "a", "a"])
    a, b, c = models.smxr.plot.qq(data, 0, 1, col="site")
    assert (durations(a), durations(b)) == ([2, 7], [1])
    assert words(c.texts) == ["nothing to draw"]
    assert durations(models.sel(site="b").smxr.plot.qq(data, 0, 1)) == [1]
    grid = xr.concat(
        [series([1, 0, 1, 1]), series([1, 0, 0, 1])], pd.Index(["b", "a"], name="site")
    )
    axes = models.chunk(site=1).smxr.plot.qq(grid.chunk(), 0, 1, col="site")
    assert [durations(ax) for ax in axes[:2]] == [[2], [1]]
    for calendar in "standard", "noleap":
        days = series([1, 0, 0, 0, 1, 0, 1], "2001-01-29", "D", calendar=calendar)
        for month, hours in (1, 72), (2, 24):
            plot = flip(50).assign_coords(month=month).smxr.plot
            assert durations(plot.qq(days, 0, 1)) == [hours]


def test_given_axes_are_used_and_a_cell_without_data_is_blank():
    mean = xr.DataArray([1, np.nan], dims="cell")
    prob = xr.DataArray([[0, 1], [1, 0]], dims=["state", "next_state"]) + 0 * mean
    model = smxr.build_model(prob, mean, time_unit="h")
    _, given = plt.subplots(2, 1, squeeze=False)
    axes = model.smxr.plot.matrix(col="cell", ax=given)
    assert axes.tolist() == given.ravel().tolist() and len(plt.get_fignums()) == 1
    assert axes[0].images and words(axes[1].texts) == ["nothing to draw"]
    assert flip().smxr.plot.diagram(ax=axes[1]) is axes[1]
    with pytest.raises(smxr.SmxrError, match="NaN throughout"):
        model.isel(cell=1).smxr.plot.diagram()


def test_awkward_labels_stay_text():
    labels = ["_a<b", "$x^$"]  # The second is no valid formula, so typesetting raises.
    model = flip(states=labels)
    plot, path = model.smxr.plot, smxr.simulate(model, 20, seed=1)
    curves = plot.transient_probabilities(2)
    assert [text.strip() for text in legend(curves)] == ["_a<b", r"\$x^\$"]
    rates = plot.transition_rates(2)
    assert len(rates.legend().texts) == 2
    others = plot.diagram(), plot.matrix(), plot.histogram(path, *labels)
    facets = along("$y^$", **{"$z^$": model}).smxr.plot.limit_probabilities(col="$y^$")
    for ax in curves, rates, *others, *facets:
        ax.figure.draw_without_rendering()


@pytest.mark.parametrize("picture", ["matrix", "limit_probabilities"])
def test_72_labels_are_legible(picture):
    threats = smxr.datasets.ferry_threats()
    model = smxr.separate_threats(
        smxr.datasets.ferry_operation(), threats.probability, threats.mean_duration
    )
    ax = getattr(model.smxr.plot, picture)()
    ax.figure.draw_without_rendering()
    labels = ax.get_yticklabels()
    boxes = [label.get_window_extent() for label in labels]
    assert words(labels) == model.state.values.tolist()
    assert min(label.get_size() for label in labels) >= 7
    assert min(box.x0 for box in boxes) >= 0
    assert not any(a.overlaps(b) for a, b in itertools.pairwise(boxes))


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda one, two: two.diagram(), r"isel\(site=0\), or pass col='site'"),
        (lambda one, two: two.matrix(col="sit"), "Did you mean 'site'"),
        (lambda one, two: one.matrix(col="site"), "It has none"),
        (lambda one, two: one.matrix(ax="left"), "ax is a str"),
        (lambda one, two: two.qq(table([1]), 0, 1, col="site"), "no such dimension"),
        (lambda one, two: one.qq(table([1]), 0, 7), "Unknown state 7 in next_state"),
        (lambda one, two: one.qq(table([1]), 0, 0), "no jump from 0 to 0"),
        (lambda one, two: one.qq(table([1]), 1, 0), "no complete sojourn from 1 to 0"),
        (lambda one, two: one.qq(table([-1]), 0, 1), "Row 0 has duration = -1"),
        (lambda one, two: one.qq(table([1], 5), 0, 1), "Unknown state 5 in the data"),
        (lambda one, two: one.qq([1, 2], 0, 1), "data is a list"),
        (lambda one, two: one.histogram(table([1]), 0, 1, edges=9), "edges holds 9"),
        (lambda one, two: one.histogram(table([1]), 0, 1, families="gama"), "'gamma'"),
        (lambda one, two: one.transition_rates(0), "horizon is 0"),
        (lambda one, two: one.transient_probabilities([1, 2]), "single duration"),
        (lambda one, two: one.limit_probabilities(confidence=95), "confidence is 95"),
        (lambda one, two: one.timeline(table([1, 2])), "2 separate sequences"),
        (lambda one, two: one.timeline(table([1, 2], start=0)), "Select one"),
        (lambda one, two: one.timeline(table([1], start="May")), "start = 'May'"),
        (lambda one, two: one.timeline(series([0, 1]).expand_dims(x=2)), "along 'x'"),
    ],
)
def test_bad_input_is_named_and_leaves_no_figure(draw, message):
    with pytest.raises(smxr.SmxrError, match=message):
        draw(flip().smxr.plot, along("site", a=flip(), b=flip()).smxr.plot)
    assert not plt.get_fignums()


def test_the_map_example_reads_a_file(tmp_path, monkeypatch):
    # Storms last 1, 2 or 3 of every 4 days, and one cell is land.
    length = xr.DataArray([[1, 2], [3, np.nan]], {"lon": [4, 5], "lat": [50, 51]})
    wind = 9.0 * (series(np.arange(1, 43) % 4, freq="D") < length) + 0 * length
    wind.to_dataset(name="wind").to_netcdf(tmp_path / "wind.nc")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["storm_map.py", "wind.nc", "wind", "5"])
    script = Path(__file__).parents[2] / "examples" / "storm_map.py"
    runpy.run_path(str(script), run_name="__main__")
    maps = smxr.load("storm_map.nc").transpose("lon", "lat")
    np.testing.assert_allclose(maps.storm_duration, 24 * length)
    np.testing.assert_allclose(maps.storm_share, length / 4)
    _, ax, _, scale = plt.gcf().axes
    assert ax.get_xlabel().startswith("lon") and "[hours]" in scale.get_ylabel()
    assert (tmp_path / "storm_map.png").exists()


def test_ages_at_entry_are_converted_with_the_durations():
    rows = {"entry": [0, 0, 60], "exit": [60, 120, 180], "status": 1}
    data = smxr.read_log(
        pd.DataFrame(rows),
        time_unit="min",
        from_state="up",
        columns={"elapsed": "entry"},
    )
    ax = smxr.identify(data, time_unit="h").smxr.plot.qq(data, "up", "failed")
    assert ax.lines[0].get_data()[1] == pytest.approx([1, 2, 3])
