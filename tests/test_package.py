"""The package as it is released: its names, its layers, and installing it."""

import ast
import os
import shutil
import subprocess
import sys

import pytest
from oracles import EXAMPLES, ROOT

import tightness

LAYERS = ["simulate", "policies", "adversary", "tightness"]
# A name may be added here, and never removed.
RELEASED = """
    CheckError Comparison Guarantee InputError InputWarning Instance LiveRule Mixture Offer
    PolicyError RatioTable SearchResult Simulation Table Threshold TightRatio TypeDistributions
    Validation Verification certify compare expected_value from_agents guarantee live_rule load
    monte_carlo oblivious ocrs online posted_price ratio_table save search tight_ratio
    validate verify
"""


def test_the_public_names_are_the_released_ones_and_are_documented():
    assert tightness.__all__ == RELEASED.split()
    page = (ROOT / "docs" / "api.md").read_text("utf-8")
    for name in tightness.__all__:
        assert getattr(tightness, name).__doc__ and f"`{name}" in page, name


@pytest.mark.parametrize("layer", LAYERS[:-1])
def test_imports_point_down(layer):
    imported = set()
    for path in (ROOT / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = [getattr(node, "module", alias.name) for alias in node.names]
                imported |= {name.partition(".")[0] for name in names}
    assert layer in imported and not imported & set(LAYERS[LAYERS.index(layer) + 1 :])


def test_the_citation_has_this_version():
    for name in ("CITATION.cff", "pyproject.toml"):
        assert f'"{tightness.__version__}"' in (ROOT / name).read_text("utf-8")


@pytest.mark.skipif(not shutil.which("git") or os.name != "posix", reason="needs git and POSIX")
def test_it_installs_from_a_git_url_as_a_wheel_and_runs_read_only_elsewhere(tmp_path):
    def run(*arguments, **options):
        done = subprocess.run(arguments, capture_output=True, text=True, **options)
        assert done.returncode == 0, done.stderr
        return done

    source, target = tmp_path / "source", tmp_path / "installed"
    for name in LAYERS:
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    author = ["-c", "user.name=test", "-c", "user.email=test@example.org"]
    for step in (["init"], ["add", "."], [*author, "commit", "--no-gpg-sign", "-m", "Copy"]):
        run("git", *step, cwd=source)
    pip, alone = [sys.executable, "-m", "pip"], ["--no-deps", "--no-index", "--no-build-isolation"]
    run(*pip, "wheel", *alone, "-w", tmp_path, f"git+{source.as_uri()}")
    run(*pip, "install", *alone, "--no-compile", "-t", target, *tmp_path.glob("*.whl"))

    # A file where each cache folder would go stops even root from writing one.
    for folder in [path.parent for path in target.rglob("__init__.py")]:
        (folder / "__pycache__").touch()
    nowhere = str(target / "simulate" / "__pycache__" / "home")
    hidden = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), nowhere)
    options = {"cwd": tmp_path, "env": os.environ | hidden | {"PYTHONPATH": str(target)}}
    found = run(sys.executable, "-c", "import tightness; print(tightness.__file__)", **options)
    assert found.stdout.startswith(str(target))
    command = target / "bin" / "tightness", "compare", EXAMPLES / "six_agents.json"
    done = run(*command, "--policy", "median", "--paths", "0", "--report", "r.html", **options)
    assert "6.707" in done.stdout and "Compiling" in done.stderr
    assert "6.707" in (tmp_path / "r.html").read_text("utf-8")
