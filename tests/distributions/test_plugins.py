import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import smxr
from smxr.distributions._registry import registry

ROOT = Path(__file__).parents[2]
OFFER = """
import smxr
from tests.lomax import Lomax

@smxr.hookimpl
def smxr_distributions():
    return {}
"""


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Make a module visible as an installed plugin, for one test."""

    def add(package, source, entry="plugin"):
        info = tmp_path / f"{package}-1.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(
            f"Metadata-Version: 2.1\nName: {package}\nVersion: 1\n"
        )
        (info / "entry_points.txt").write_text(f"[smxr]\n{entry} = {package}\n")
        (tmp_path / f"{package}.py").write_text(source)
        added.append(package)
        monkeypatch.syspath_prepend(tmp_path)
        registry.cache_clear()

    added = []
    yield add
    registry.cache_clear()
    for package in added:
        sys.modules.pop(package, None)


def python(*arguments, path=None, cwd=None):
    environment = os.environ | ({"PYTHONPATH": str(path)} if path else {})
    done = subprocess.run(
        [sys.executable, *map(str, arguments)],
        env=environment,
        cwd=cwd,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize(
    ("source", "reason"),
    [
        ("import no_such_module", "ModuleNotFoundError"),
        ("def (", "SyntaxError"),
        ("raise SystemExit(3)", "SystemExit"),
        ("", "no smxr_distributions"),
        (OFFER.format("1 / 0"), "ZeroDivisionError"),
        (OFFER.format("[Lomax]"), "not an instance"),
        (OFFER.format("[smxr.Family()]"), "does not define 'name'"),
    ],
    ids=["import", "syntax", "exit", "no hook", "raises", "a class", "no name"],
)
def test_a_broken_plugin_is_named_while_others_load(install, source, reason):
    install("bad_plugin", source)
    install("good_plugin", OFFER.format("[Lomax()]"))
    with pytest.warns(smxr.SmxrWarning, match=f"bad_plugin.*{reason}") as caught:
        assert {"lomax", "weibull"} <= set(smxr.families())
        assert smxr.distribution("lomax", shape=3, scale=4).mean() == pytest.approx(2)
    assert len(caught) == 1


def test_a_name_claimed_twice_names_both_plugins(install):
    install("one_plugin", OFFER.format("[Lomax()]"))
    install("other_plugin", OFFER.format("[Lomax()]"))
    with pytest.raises(smxr.SmxrError, match="'lomax'") as caught:
        smxr.families()
    assert "one_plugin" in str(caught.value) and "other_plugin" in str(caught.value)


def test_a_plugin_cannot_replace_a_built_in_family(install):
    install("usurper", OFFER.format("[type('G', (Lomax,), {'name': 'gamma'})()]"))
    with pytest.raises(smxr.SmxrError, match="'gamma'") as caught:
        smxr.distribution("gamma", shape=1, scale=1)
    assert "usurper" in str(caught.value) and "smxr_families" in str(caught.value)


def test_plugins_load_on_first_use():
    code = "import sys, smxr; smxr.Family; print('smxr_families' in sys.modules)"
    assert python("-c", code).strip() == "False"


FIT = """
import numpy as np, pandas as pd, smxr
u = (np.arange(400) + 0.5) / 400
odds = (u / (1 - u)) ** (1 / 4)
table = pd.DataFrame({
    "state": ["up", "down"] * 400,
    "next_state": ["down", "up"] * 400,
    "duration": np.column_stack([30 * odds, 10 * odds]).ravel(),
})
states = ["up", "down"]
model = smxr.identify(table, time_unit="hours", states=states, families="loglogistic")
smxr.save(model, "model.nc")
again = smxr.load("model.nc")
assert again.identical(model)
law = smxr.sojourn_distribution(again, "up", "down")
print(law.family, law.parameters["shape"], law.parameters["scale"])
"""


def test_the_template_installs_fits_saves_and_loads(tmp_path):
    source = shutil.copytree(ROOT / "plugins/smxr-loglogistic", tmp_path / "source")
    site = tmp_path / "site"
    options = "--no-deps --no-build-isolation --no-index --disable-pip-version-check"
    python("-m", "pip", "install", *options.split(), "--target", site, source)
    family, *fitted = python("-c", FIT, path=site, cwd=tmp_path).split()
    assert family == "loglogistic"
    assert_allclose(np.array(fitted, dtype=float), [4, 30], rtol=0.005)

    if "loglogistic" in smxr.families():
        pytest.skip("the rest needs an environment without the template plugin")
    model = smxr.load(tmp_path / "model.nc")
    assert_allclose(smxr.limit_probabilities(model), [0.75, 0.25], rtol=1e-5)
    mean = 30 * (np.pi / 4) / np.sin(np.pi / 4)
    assert_allclose(smxr.mean_state_sojourn(model)[0], mean, rtol=0.005)
    with pytest.raises(smxr.SmxrError, match=r"'loglogistic'.*install"):
        smxr.sojourn_distribution(model, "up", "down")
