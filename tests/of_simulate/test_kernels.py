"""Compiling: the cache heals, and a kernel left uncompiled gives the same bits."""

import importlib.util
import os
import subprocess
import sys

import pytest
from hypothesis import given, settings
from oracles import ROOT, instances

import tightness
from simulate.exact import backward, counting, forward
from simulate.support import kernels

SOURCE = "from simulate.support.kernels import kernel\n@kernel\ndef twice(x):\n    return 2 * x\n"


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Load one small kernel anew, as another process would."""
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    (tmp_path / "small.py").write_text(SOURCE)

    def load():
        spec = importlib.util.spec_from_file_location("small", tmp_path / "small.py")
        spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
        return module.twice

    return load


def test_editing_a_shared_step_or_constant_recompiles_its_users(tmp_path):
    def answer(factor, offset):
        (tmp_path / "shared_step.py").write_text(
            "from simulate.support.kernels import step\n"
            f"@step\ndef scaled(x):\n    return {factor} * x\n"
        )
        (tmp_path / "shared_constant.py").write_text(f"OFFSET = {offset}\n")
        script = "from user import run; print(run(10), sum(run.stats.cache_hits.values()))"
        paths = os.pathsep.join([str(tmp_path), str(ROOT)])
        environment = os.environ | {"PYTHONPATH": paths, "PYTHONDONTWRITEBYTECODE": "1"}
        return subprocess.check_output([sys.executable, "-c", script], env=environment).split()

    (tmp_path / "user.py").write_text(
        "from shared_constant import OFFSET\nfrom shared_step import scaled\n"
        "from simulate.support.kernels import kernel\n"
        "@kernel\ndef run(x):\n    return scaled(x) + OFFSET\n"
    )
    assert answer(2, 0) == [b"20", b"0"]
    assert answer(2, 0) == [b"20", b"1"]  # from the cache
    assert answer(3, 0) == [b"30", b"0"]
    assert answer(3, 1) == [b"31", b"0"]


def flipped(data):
    middle = len(data) // 2
    return data[:middle] + bytes([data[middle] ^ 4]) + data[middle + 1 :]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[:-40], flipped])
def test_a_damaged_cache_heals(fresh, tmp_path, suffix, damage):
    assert fresh()(4) == 8
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    assert fresh()(5) == 10
    healed = fresh()
    assert healed(6) == 12 and sum(healed.stats.cache_hits.values()) == 1


def test_a_cache_that_cannot_be_written_is_done_without(fresh, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "replace", full)
    assert fresh()(4) == 8
    assert not [*tmp_path.rglob("*.nb*")]


def test_only_small_work_on_a_kernel_never_compiled_is_left_uncompiled(fresh, monkeypatch):
    monkeypatch.setattr(kernels, "_spare_work", 1000)
    twice = fresh()
    assert kernels.interpret_or_compile(twice, 600)(4) == 8 and not twice.overloads
    assert kernels.interpret_or_compile(twice, 600) is twice  # the allowance is spent
    twice(4)
    assert kernels.interpret_or_compile(again := fresh(), 1) is again


@settings(max_examples=40)
@given(instance=instances(4, 5, 12, rare=True))
def test_uncompiled_kernels_give_the_same_bits(instance):
    crowd = tightness.Instance(instance.slots, instance.values, instance.probabilities[0], 30)

    def values(choose):
        with pytest.MonkeyPatch.context() as patch:
            for module in (backward, counting, forward):
                patch.setattr(module, "interpret_or_compile", choose)
            names = ["prophet", "dp", "static", "magician"]
            return [tightness.expected_value(i, name) for i in (instance, crowd) for name in names]

    assert values(lambda kernel, _: kernel) == values(lambda kernel, _: kernel.py_func)
