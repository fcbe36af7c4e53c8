import pickle
import runpy
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import smxr
from smxr.distributions._registry import get_family
from smxr.testing import check_family
from tests.lomax import Lomax

TEMPLATE = Path(__file__).parents[2] / "plugins/smxr-loglogistic/smxr_loglogistic.py"
LogLogistic = runpy.run_path(str(TEMPLATE))["LogLogistic"]

NAMES = {
    "exponential": "scale loc",
    "weibull": "shape scale loc",
    "gamma": "shape scale loc",
    "lognormal": "shape scale loc",
    "generalized_gamma": "shape skew scale",
    "gamma_mixture": "share shape1 mean1 shape2 mean2",
    "uniform": "low high",
    "triangular": "low mode high",
    "double_trapezium": "low knot high low_density high_density",
    "quasi_trapezium": "low left right high low_density high_density",
    "chimney": "low left right high left_mass right_mass",
    "deterministic": "value",
    "empirical": "atoms weights",
}
CORNERS = {
    "exponential": [(3, 0), (1e-4, 0), (2e6, 5e5)],
    "weibull": [(0.4, 30, 0), (1, 2, 1), (2.5, 7, 4), (40, 1, 0)],
    "gamma": [(0.3, 2, 0), (1, 2, 0), (2, 12, 3), (900, 0.1, 0)],
    "lognormal": [(0.05, 9, 0), (1, 2, 3), (2.5, 1, 0)],
    "generalized_gamma": [
        (1, 1, 3),  # Exponential, with a density at 0.
        (0.8, 0, 2),
        (0.8, 0.0029, 2),  # On either side of the change of formula.
        (0.8, -0.0031, 2),
        (0.4, 3, 1e4),
        (1, -0.7, 5),  # No variance.
        (2, -3, 1),  # No mean.
    ],
    "gamma_mixture": [(0.4, 2, 1, 3, 20), (0.9, 0.5, 1, 30, 2), (0.5, 1, 1, 1, 1)],
    "uniform": [(0, 2), (0.5, 1.5), (1e4, 1e4 + 1)],
    "triangular": [(1, 2, 5), (0, 0, 3), (1, 4, 4)],
    "double_trapezium": [
        (1, 2, 5, 0.1, 0.2),
        (0, 0, 4, 9, 0.1),
        (0, 4, 4, 0.1, 9),
        (0, 1, 3, 1, 0.5),  # The density touches 0 at the knot.
    ],
    "quasi_trapezium": [
        (1, 2, 4, 7, 0.05, 0.1),
        (1, 1, 7, 7, 0, 0),
        (0, 2, 2, 5, 0, 0.3),
        (0, 1, 2, 3, 1, 1),  # No density between the knots.
    ],
    "chimney": [
        (1, 2, 3, 9, 0.1, 0.3),
        (0, 0, 2, 9, 0, 0.3),
        (1, 2, 9, 9, 0.1, 0),
        (1, 1, 9, 9, 0, 0),
        (1, 2, 3, 9, 0, 0),
        (1, 2, 3, 9, 0.5, 0.5),
    ],
    "deterministic": [(4,), (0,)],
    "empirical": [([180, 300], [0.5, 0.5]), ([5, 0, 2, 5, 7], [0.1, 0.2, 0.3, 0.4, 0])],
}
PIECEWISE = ["uniform", "triangular", "double_trapezium", "quasi_trapezium", "chimney"]


def named(family, values):
    return dict(zip(NAMES[family].split(), values, strict=True))


def law(family, *values):
    return smxr.distribution(family, **named(family, values))


def test_every_built_in_family_has_corners():
    built_in = [
        f for f in smxr.families() if "smxr_families" in get_family(f).__module__
    ]
    assert built_in == sorted(CORNERS)


@pytest.mark.parametrize(
    ("family", "values"), [(f, v) for f, corners in CORNERS.items() for v in corners]
)
def test_built_in_families_conform(family, values):
    check_family(family, **named(family, values))


@pytest.mark.parametrize("shape", [0.6, 1, 1.1, 2, 2.3, 9])
@pytest.mark.parametrize(
    ("family", "twin"), [(Lomax, stats.lomax), (LogLogistic, stats.fisk)]
)
def test_minimal_families_conform_and_derive_their_moments(family, twin, shape):
    check_family(family(), shape=shape, scale=5)
    ours = smxr.Distribution(family(), {"shape": shape, "scale": 5})
    theirs = twin(shape, scale=5)
    assert_allclose(ours.mean(), theirs.mean() if shape > 1 else np.inf, rtol=1e-9)
    assert_allclose(ours.var(), theirs.var() if shape > 2 else np.inf, rtol=1e-9)
    assert_allclose(ours.ppf([1e-6, 0.3, 0.999]), theirs.ppf([1e-6, 0.3, 0.999]), 1e-9)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"logpdf": lambda s, t, **p: Lomax.logpdf(s, t, **p) + 1e-4}, "density"),
        ({"logsf": lambda s, t, **p: Lomax().logsf(t + 1e-3, **p)}, "survival at 0"),
        ({"mean": lambda s, shape, scale: scale / shape}, "mean is 1.66.* be 2.5"),
        ({"var": lambda s, shape, scale: np.inf * scale}, "var is inf.* be 18.75"),
        ({"ppf": lambda s, q, shape, scale: scale * q}, "ppf"),
        ({"limited_mean": lambda s, t, **p: t}, "limited_mean"),
        (
            {"mean": lambda s, shape, scale: scale / (shape - 1) if shape > 1 else 0},
            "arrays",
        ),
        ({"rvs": lambda s, g, size, **p: g.exponential(9, size)}, "cdf of rvs"),
        ({"time_powers": {"scale": -1}}, "time_powers"),
        ({"time_powers": {"rate": -1}}, "time_powers for no parameter"),
        ({"parameters": {"shape": (1, 0)}}, "not an interval"),
        (
            {"estimate": lambda s, t, w: {"shape": t[:, 0] + 3, "scale": t[:, 0] + 1}},
            "maximise",
        ),
        (
            {"estimate": lambda s, t, w: {"shape": t.mean(1), "scale": t.mean(1)}},
            "weights",
        ),
        ({"estimate_classic": lambda s, *data: {"shape": -1, "scale": 1}}, "valid law"),
    ],
)
def test_the_suite_finds_faults(fault, message):
    with pytest.raises(AssertionError, match=message):
        check_family(type("Faulty", (Lomax,), fault)(), shape=3, scale=5)


def test_the_suite_integrates_across_an_undeclared_corner():
    triangle = type(get_family("triangular"))
    silent = type("Silent", (triangle,), {"constraints": smxr.Family.constraints})
    silent.breakpoints = smxr.Family.breakpoints
    check_family(silent(), low=1, mode=2.345, high=5)


def test_the_suite_refuses_a_finite_mean_for_a_heavy_tail():
    faulty = type("Faulty", (Lomax,), {"mean": lambda s, shape, scale: 1e9 * scale})
    with pytest.raises(AssertionError, match="should be inf"):
        check_family(faulty(), shape=1, scale=5)


@pytest.mark.parametrize(
    ("family", "values", "twin"),
    [
        ("exponential", (3, 1), stats.expon(1, 3)),
        ("weibull", (1.7, 3, 1), stats.weibull_min(1.7, 1, 3)),
        ("gamma", (0.6, 3, 1), stats.gamma(0.6, 1, 3)),
        ("lognormal", (0.8, 3, 1), stats.lognorm(0.8, 1, 3)),
        ("uniform", (1, 9), stats.uniform(1, 8)),
        ("triangular", (1, 3, 9), stats.triang(0.25, 1, 8)),
        ("double_trapezium", (1, 3, 9, 0, 0), stats.triang(0.25, 1, 8)),
        ("double_trapezium", (1, 3, 9, 0.125, 0.125), stats.uniform(1, 8)),
        ("quasi_trapezium", (1, 3, 5, 9, 0, 0), stats.trapezoid(0.25, 0.5, 1, 8)),
        (
            "chimney",
            (1, 3, 4, 9, 0.1, 0.3),
            stats.rv_histogram(([1, 6, 3], [1, 3, 4, 9]), density=False),
        ),
    ],
)
def test_agrees_with_scipy(family, values, twin):
    ours, t, q = law(family, *values), np.arange(-1.05, 12, 0.3), np.linspace(0, 1, 11)
    for method in ("pdf", "cdf", "sf"):
        assert_allclose(
            getattr(ours, method)(t), getattr(twin, method)(t), 1e-10, 1e-15
        )
    assert_allclose(ours.ppf(q), twin.ppf(q), 1e-10)
    assert_allclose([ours.mean(), ours.var()], [twin.mean(), twin.var()], 1e-10)
    assert_allclose(ours.hazard(2.5), twin.pdf(2.5) / twin.sf(2.5), 1e-10)


def test_trapezium_densities_are_the_stated_lines():
    t = np.linspace(1, 7, 25)
    top = (2 - 0.1 * 1 - 0.2 * 5) / 6
    expected = np.interp(t, [1, 2, 7], [0.1, top, 0.2])
    assert_allclose(law("double_trapezium", 1, 2, 7, 0.1, 0.2).pdf(t), expected)
    top = (2 - 0.1 * 1 - 0.2 * 3) / (6 + 2)
    expected = np.interp(t, [1, 2, 4, 7], [0.1, top, top, 0.2])
    assert_allclose(law("quasi_trapezium", 1, 2, 4, 7, 0.1, 0.2).pdf(t), expected)


def test_quantiles_skip_pieces_without_mass():
    assert_allclose(law("chimney", 1, 2, 3, 9, 0, 0).ppf([0, 1]), [2, 3])
    assert_allclose(law("chimney", 1, 2, 3, 9, 0.5, 0.5).ppf([0.5, 0.75]), [2, 6])


def test_far_tails_keep_their_digits():
    assert_allclose(law("gamma", 2, 1, 0).logsf(2000), np.log(2001) - 2000, 1e-12)
    assert_allclose(law("triangular", 0, 1, 2).sf(2 - 2**-30), 2**-61, 1e-12)
    assert_allclose(law("triangular", 0, 1, 2).cdf(2**-30), 2**-61, 1e-12)


@pytest.mark.parametrize("family", [name for name in CORNERS if name != "empirical"])
def test_an_array_of_laws_equals_its_members(family):
    many = law(family, *np.array(CORNERS[family], dtype=float).T[..., None])
    each = [law(family, *values) for values in CORNERS[family]]
    at = np.array([0, 0.2, 0.5, 1])
    for method, x in [("pdf", at * 5), ("sf", at * 5), ("ppf", at)]:
        assert_allclose(
            getattr(many, method)(x), [getattr(one, method)(x) for one in each]
        )
    assert_allclose(many.var()[:, 0], [one.var() for one in each])


@pytest.mark.parametrize(
    ("counts", "left", "right"),
    [
        ([9, 3, 4, 1], 0, 1),
        ([9, 0, 4, 1], 0, 1),
        ([9, 4, 4, 1], 0, 2),
        ([1, 3, 9, 3, 1], 2, 3),
        ([1, 0, 9, 4, 1], 2, 4),
        ([1, 4, 9, 3, 1], 1, 3),
        ([1, 4, 9, 4, 1], 1, 4),
        ([4, 9, 4], 0, 3),
        ([1, 4, 3, 9], 3, 4),
        ([1, 4, 4, 9], 2, 4),
        ([1, 9, 1, 9, 8], 1, 2),
        ([5, 5], 0, 2),
    ],
)
def test_every_case_of_the_classic_chimney(counts, left, right):
    edges = 10 + 2.0 * np.arange(len(counts) + 1)
    sample = np.repeat(edges[:-1] + 1, counts)
    found = get_family("chimney").estimate_classic(sample, edges, np.array(counts))
    masses = sum(counts[:left]) / len(sample), sum(counts[right:]) / len(sample)
    expected = (10, 10 + 2 * left, 10 + 2 * right, edges[-1], *masses)
    assert found == pytest.approx(named("chimney", expected))


def test_classic_trapeziums():
    sample, edges, counts = (
        np.array([1, 2, 3, 4, 10.0]),
        np.array([0, 6, 12.0]),
        np.array([4, 1]),
    )
    double, quasi = (get_family(name).estimate_classic for name in PIECEWISE[2:4])
    ends = (4 / 30, 1 / 30)
    assert double(sample, edges, counts) == pytest.approx(
        named(PIECEWISE[2], (0, 4, 12, *ends))
    )
    assert quasi(sample, edges, counts) == pytest.approx(
        named(PIECEWISE[3], (0, 2, 7, 12, *ends))
    )


def test_a_trapezium_with_a_negative_top_does_not_fit():
    sample = np.repeat([0.5, 9.5], 50)
    counts, edges = np.histogram(sample, np.arange(11.0))
    assert (
        get_family("double_trapezium").estimate_classic(sample, edges, counts) is None
    )
    sample = np.repeat([0.5, 5, 9.5], [30, 40, 30])
    counts, edges = np.histogram(sample, np.arange(0, 10.1, 0.625))
    assert get_family("quasi_trapezium").estimate_classic(sample, edges, counts) is None


@pytest.mark.parametrize("family", PIECEWISE)
@pytest.mark.parametrize(
    "sample", [[0, 0, 1, 5], [1, 1, 1, 900], [1, 900, 900, 900], [7, 8]]
)
def test_searches_start_where_every_observation_is_possible(family, sample):
    t = np.array([sample], dtype=float)
    start = get_family(family).estimate(t, np.ones_like(t))
    assert (smxr.distribution(family, **start).pdf(t[0]) > 0).all()


@pytest.mark.parametrize(
    ("family", "values", "message"),
    [
        ("gamma", (-1, 2, 0), r"shape in \(0, inf\).*shape=-1"),
        ("gamma", (np.nan, 2, 0), "shape=nan"),
        ("gamma", ([1, 2], [1, 2, 3], 0), "broadcast"),
        ("exponential", ("2 days", 0), "plain number"),
        ("exponential", ([1, 0], 0), "scale=0.* at index 1"),
        ("uniform", (2, 2), "low < high"),
        ("triangular", (1, 6, 5), "low <= mode <= high"),
        ("double_trapezium", (0, 1, 2, 1.5, 1.5), "end densities"),
        ("quasi_trapezium", (0, 3, 2, 5, 0, 0), "left <= right"),
        ("chimney", (0, 0, 2, 5, 0.1, 0.1), "left_mass = 0 if left = low"),
        ("chimney", (0, 1, 5, 5, 0.1, 0.1), "right_mass = 0 if right = high"),
        ("chimney", (0, 1, 2, 5, 0.6, 0.6), "right_mass <= 1"),
        ("chimney", (0, 2, 2, 5, 0.2, 0.2), "left < right"),
        ("empirical", ([1, 2], [1]), "one weight for each"),
        ("empirical", ([1, 2], [0, 0]), "sum to 1"),
        ("empirical", ([1, -2], [1, 1]), "atoms in"),
        ("empirical", ([], []), "sum to 1"),
    ],
)
def test_impossible_parameters_are_refused(family, values, message):
    with pytest.raises(smxr.SmxrError, match=message):
        law(family, *values)


def test_unknown_names_get_a_suggestion():
    with pytest.raises(ValueError, match="Did you mean 'weibull'"):
        smxr.distribution("weibul", shape=1, scale=1)
    with pytest.raises(ValueError, match="Did you mean 'scale'"):
        smxr.distribution("exponential", scal=1)
    with pytest.raises(ValueError, match="lacks the parameters 'scale'"):
        smxr.distribution("gamma", shape=1)


def test_a_distribution_takes_any_time():
    one = smxr.distribution("gamma", shape=2, scale=3)
    t = [-1, np.inf, np.nan]
    assert_allclose(one.cdf(t), [0, 1, np.nan])
    assert_allclose(one.pdf(t), [0, 0, np.nan])
    labelled = one.sf(xr.DataArray([0.0, 3.0], coords={"lead": [1, 2]}))
    xr.testing.assert_allclose(
        labelled, xr.DataArray([1, 2 / np.e], coords={"lead": [1, 2]})
    )
    with pytest.raises(smxr.SmxrError, match="95"):
        one.ppf(95)
    with pytest.raises(smxr.SmxrError, match="plain numbers"):
        one.cdf(np.timedelta64(3, "h"))


def test_a_distribution_is_a_value():
    one = smxr.distribution("gamma", shape=2, scale=3)
    assert (one.family, one.parameters) == ("gamma", {"shape": 2, "scale": 3, "loc": 0})
    assert pickle.loads(pickle.dumps(one)) == one != law("gamma", 2, 4, 0)
    assert one.rvs(seed=1) == one.rvs(seed=1)
    assert one.rvs((2, 3), seed=1).shape == (2, 3)


def test_the_empirical_law_is_a_step_function():
    steps = smxr.distribution("empirical", atoms=[300, 180, 300, 60])
    assert_allclose(steps.cdf([59, 60, 180, 299, 300]), [0, 0.25, 0.5, 0.5, 1])
    assert_allclose(steps.ppf([0, 0.25, 0.26, 0.5, 1]), [60, 60, 180, 180, 300])
    assert_allclose([steps.mean(), steps.var()], [210, np.var([300, 180, 300, 60])])


def test_draws_from_an_array_of_laws_need_a_size_that_holds_them():
    many = smxr.distribution("exponential", scale=[1, 2, 3])
    assert many.rvs((5, 3), seed=0).shape == (5, 3)
    for size in (1, (5, 1), 2, -1, 2.5):
        with pytest.raises(smxr.SmxrError, match="size"):
            many.rvs(size, seed=0)
