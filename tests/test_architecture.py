"""The public names, the direction of imports, and what `import smxr` loads."""

import ast
import graphlib
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import smxr

ROOT = Path(__file__).parents[1]
DESIGNED = """
    read_series read_log classify sojourns identify build_model concat validate summary
    separate_threats unstack_states families distribution sojourn_distribution
    fit_distribution histogram chi_square_test uniformity_test pool_experiments
    bootstrap embedded_stationary mean_state_sojourn limit_probabilities total_sojourn
    total_sojourn_std expected_cost transition_rates sojourn_cdf transient_probabilities
    reliability mean_first_passage window_probability waiting_time simulate save load
    Family Distribution hookimpl SmxrError SmxrWarning datasets
"""
ADDED = "regularize assume_laws check_assumptions sample_paths testing"
ADDED += " select_states identify_seasonal campaign_duration observed_windows"
ADDED += " expected_jumps safety_function mean_lifetime permitted_time"
ADDED += " unconditional markov_model"
ADDED += " regress model_at identify_panel first_passage_quantile"
# What each part may import, besides itself and the private modules at the top.
ALLOWED = {
    "distributions": "",
    "testing": "distributions",
    "model": "distributions",
    "observations": "distributions model",
    "engines": "distributions model",
    "identification": "distributions model observations",
    "prediction": "distributions model observations engines",
    "planning": "distributions model observations engines prediction",
    "io": "distributions model observations",
    "datasets": "distributions model observations",
    "plot": "distributions model observations identification engines prediction "
    "planning",
    "accessor": "model identification prediction planning io plot",
}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def module_graph():
    paths = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(
            ".__init__"
        ): path
        for path in (ROOT / "smxr").rglob("*.py")
    }
    return {
        name: {
            target if target in paths else target.rpartition(".")[0]
            for target in imports(path)
            if target.partition(".")[0] == "smxr"
        }
        for name, path in paths.items()
    }


def test_the_public_names_are_the_documented_ones():
    assert sorted(smxr.__all__) == sorted(f"{DESIGNED} {ADDED}".split())
    manual = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    for name in smxr.__all__:
        assert f"`{name}" in manual
        if inspect.isfunction(function := getattr(smxr, name)):
            assert ">>> " in function.__doc__, f"{name} has no example"


def test_functions_that_take_a_model_are_its_methods():
    model = smxr.build_model([[0, 1], [1, 0]], [3, 1], time_unit="h")
    for name in smxr.__all__:
        function = getattr(smxr, name)
        if inspect.isfunction(function) and function.__code__.co_varnames[:1] == (
            "model",
        ):
            assert getattr(model.smxr, name).__wrapped__ is function
    assert model.smxr.total_sojourn(horizon=8).values.tolist() == [6, 2]


def test_imports_follow_the_data_flow_without_a_cycle():
    graph = module_graph()
    del graph["smxr"]
    graphlib.TopologicalSorter(graph).prepare()
    for name, targets in graph.items():
        part = name.split(".")[1]
        for target in targets:
            other = target.split(".")[1]
            allowed = other == part or other in ALLOWED.get(part, "").split()
            assert allowed or other.startswith("_"), f"{name} imports {target}"


def test_plots_use_the_results_of_identification_and_none_of_its_estimators():
    public = {
        "identification._identify.identify",
        "identification.diagnostics._histogram.histogram",
    }
    for path in (ROOT / "smxr" / "plot").glob("*.py"):
        used = {name[5:] for name in imports(path) if ".identification." in name}
        assert used <= public, path


def test_the_map_of_the_source_names_every_folder_and_no_missing_file():
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    for package in (ROOT / "smxr").rglob("*/__init__.py"):
        assert f"{package.parent.name}/`" in page
    files = {path.name for path in (ROOT / "smxr").rglob("*.py")}
    assert set(re.findall(r"`(_\w+\.py)`", page)) <= files


def test_the_kind_of_a_model_is_tested_in_few_places():
    """One table routes predictions. Elsewhere a kind's row of checks is looked up."""
    tests = [
        f"{path.name}: {line.strip()}"
        for path in (ROOT / "smxr").rglob("*.py")
        for line in path.read_text(encoding="utf-8").splitlines()
        if re.search(r"is (not )?(SEASONAL|ORDINARY)|kind_of\(\w+\)\.name", line)
        or re.search(r"\"log_rate\" (not )?in ", line)
    ]
    assert len(tests) <= 6, tests


def test_engines_know_no_labelled_arrays():
    for path in (ROOT / "smxr" / "engines").rglob("*.py"):
        assert not {"xarray", "pandas"} & set(imports(path)), path


def test_no_folder_is_too_full_to_survey():
    for package in (ROOT / "smxr").rglob("__init__.py"):
        assert len(list(package.parent.glob("*.py"))) <= 1 + 15, package.parent


def test_built_in_families_are_plugins_like_any_other():
    for path in (ROOT / "smxr").rglob("*.py"):
        assert not any(name.startswith("smxr_") for name in imports(path)), path
    for path in (ROOT / "plugins").rglob("*.py"):
        assert not any(name.startswith("smxr.") for name in imports(path)), path
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if (
                isinstance(node, ast.Attribute)
                and getattr(node.value, "id", "") == "smxr"
            ):
                assert node.attr in smxr.__all__, path


def test_heavy_libraries_load_on_first_use():
    code = (
        "import sys, xarray; old = {*sys.modules};"
        "from smxr import *; import smxr.accessor; print(*{*sys.modules} - old)"
    )
    added = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    packages = {name.partition(".")[0] for name in added} - sys.stdlib_module_names
    assert packages <= {"smxr", "lazy_loader", "pluggy", "numpy"}


def test_a_missing_extra_is_named(monkeypatch):
    model = smxr.build_model([[0, 1], [1, 0]], 1, time_unit="h")
    for name in "matplotlib", "matplotlib.pyplot":
        monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(smxr.SmxrError, match=r"matplotlib.*'plot' extra"):
        model.smxr.plot.diagram()
