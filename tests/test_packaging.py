"""The main job works outside the checkout, from a wheel and from a git URL."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import smxr

ROOT = Path(__file__).parents[1]
# Proves that the installed copy runs, not the checkout.
JOB = """
import runpy, sys, smxr, smxr_families
assert smxr.__file__.startswith(sys.argv[1]), smxr.__file__
assert smxr_families.__file__.startswith(sys.argv[1]), smxr_families.__file__
runpy.run_path(sys.argv[2])
"""


def run(*command, **options):
    done = subprocess.run(
        list(map(str, command)), capture_output=True, text=True, **options
    )
    assert done.returncode == 0, done.stdout + done.stderr


def pip(command, *arguments):
    offline = "--no-deps", "--no-build-isolation", "--no-index"
    run(sys.executable, "-m", "pip", command, *offline, *arguments)


def wheel(folder):
    pip("wheel", "--wheel-dir", folder, ROOT)
    return next(folder.glob("smxr-*.whl"))


def git_url(folder):
    if not (shutil.which("git") and (ROOT / ".git").exists()):
        pytest.skip("this is no git checkout")
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_the_main_job_runs_from_an_installed_copy(source, tmp_path):
    site = tmp_path / "site"
    pip("install", "--target", site, source(tmp_path))
    assert (site / "smxr" / "py.typed").exists()
    script = shutil.copy(ROOT / "examples" / "new_york.py", tmp_path)
    environment = os.environ | {"PYTHONPATH": str(site)}
    run(sys.executable, "-c", JOB, site, script, cwd=tmp_path, env=environment)
    shares = smxr.limit_probabilities(smxr.load(tmp_path / "new_york.nc"))
    assert shares.sel(state="go").mean() == pytest.approx(0.598, abs=0.01)
