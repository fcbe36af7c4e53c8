"""Run the tutorial notebook, with this interpreter as its kernel."""

import json
import os
import sys
from pathlib import Path

import pytest

import smxr

nbclient = pytest.importorskip("nbclient")
nbformat = pytest.importorskip("nbformat")
TUTORIAL = Path(__file__).parents[1] / "docs" / "tutorial.ipynb"


def test_the_tutorial_is_stored_without_outputs():
    for cell in nbformat.read(TUTORIAL, as_version=4).cells:
        assert not cell.get("outputs") and not cell.get("execution_count")


def test_the_tutorial_runs(tmp_path, monkeypatch):
    kernel = tmp_path / "kernels" / "tutorial" / "kernel.json"
    kernel.parent.mkdir(parents=True)
    argv = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    kernel.write_text(json.dumps({"argv": argv, "display_name": "tutorial"}))
    for name in "JUPYTER_PATH", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR":
        monkeypatch.setitem(os.environ, name, str(tmp_path))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(TUTORIAL, as_version=4)
    nbclient.NotebookClient(
        notebook,
        kernel_name="tutorial",
        timeout=120,
        resources={"metadata": {"path": str(tmp_path)}},
    ).execute()

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 7
    assert not [out.text for out in outputs if "Warning" in out.get("text", "")]
    assert smxr.load(tmp_path / "seasonal_model.nc")["rate_step"] == 1
    # The model agrees with a count of windows, given how much the years differ.
    hs = smxr.datasets.era5_new_york().hs.to_series()
    calm = hs.rolling(49).max().shift(-48).dropna() < 1.5
    yearly = calm.groupby([calm.index.year, calm.index.month]).mean().unstack()
    chance = smxr.load(tmp_path / "window_probability.nc")
    assert (abs(chance.values - yearly.mean()) < 2.5 * yearly.sem()).all()
