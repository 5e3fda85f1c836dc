"""The package as it is released: its names, its layers, and installing it."""

import ast
import os
import shutil
import subprocess
import sys
from collections import defaultdict
from graphlib import TopologicalSorter

import pytest
from oracles import CLASSES, EXAMPLES, ROOT

import tightness
from policies.catalogue import NAMES

LAYERS = ["simulate", "policies", "adversary", "tightness"]
# A name may be added here, and never removed.
RELEASED = """
    Backtest CheckError Comparison FittedRule Guarantee InputError InputWarning Instance
    LiveRule Mixture Offer PolicyError Quote RatioTable ResourceInstance SearchResult SearchTable
    Simulation
    Table Threshold
    TightRatio TuningResult TypeDistributions Validation Verification backtest by_demand certify
    compare expected_value fit from_agents guarantee live_rule load load_history monte_carlo
    oblivious ocrs online posted_price quantiles quote ratio_table reduce_instance save search
    tight_ratio tune validate verify
"""


def test_the_public_names_are_the_released_ones_and_are_documented():
    assert tightness.__all__ == RELEASED.split()
    page = (ROOT / "docs" / "api.md").read_text("utf-8")
    for name in tightness.__all__:
        assert getattr(tightness, name).__doc__ and f"`{name}" in page, name


SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for layer in LAYERS
    for path in (ROOT / layer).rglob("*.py")
}


def imported_by(path):
    """Our modules that a file imports anywhere, in a function or for types alone too."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        for alias in node.names if isinstance(node, ast.Import | ast.ImportFrom) else ():
            module = getattr(node, "module", alias.name)
            assert not getattr(node, "level", 0), f"{path} has a relative import"
            yield next((m for m in (f"{module}.{alias.name}", module) if m in SOURCES), None)


IMPORTS = {module: set(imported_by(path)) - {None} for module, path in SOURCES.items()}


@pytest.mark.parametrize("layer", LAYERS[:-1])
def test_imports_point_down(layer):
    own = [IMPORTS[module] for module in IMPORTS if module.startswith(layer)]
    imported = {name.partition(".")[0] for names in own for name in names}
    assert layer in imported and not imported & set(LAYERS[LAYERS.index(layer) + 1 :])


def test_no_imports_run_in_a_circle_between_modules_or_folders():
    assert "simulate.instances.instance" in IMPORTS["tightness.views.display"]  # a type-only import
    assert "tightness.views.figures" in IMPORTS["tightness.views.plotting"]  # a late one
    TopologicalSorter(IMPORTS).prepare()
    folders = defaultdict(set)
    for module, imported in IMPORTS.items():
        own = ".".join(module.split(".")[:2])
        folders[own] |= {".".join(name.split(".")[:2]) for name in imported} - {own}
    TopologicalSorter(folders).prepare()
    assert "tightness.jobs" not in folders["tightness.views"] | folders["tightness.formats"]
    assert not {"simulate.exact", "simulate.arrivals"} & folders["simulate.sampling"]


def test_no_two_classes_share_a_name():
    homes = defaultdict(list)
    for module, path in SOURCES.items():
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ClassDef):
                homes[node.name.lstrip("_")].append(module)
    assert homes["Threshold"] == ["simulate.rules.threshold"]
    assert {name: modules for name, modules in homes.items() if len(modules) > 1} == {}


def test_only_its_own_file_names_a_minor_policy():
    minor = set(NAMES) - {*CLASSES, "median", "price"}  # the last two are also common words
    for module, path in SOURCES.items():
        if not module.startswith("policies."):
            tree = ast.parse(path.read_text("utf-8"))
            texts = {node.value for node in ast.walk(tree) if isinstance(node, ast.Constant)}
            assert not texts & minor, module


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
