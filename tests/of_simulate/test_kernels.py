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


USER = """
import shared_constant, shared_step
from shared_constant import OFFSET, Pair
from shared_step import scaled
from simulate.support.kernels import kernel

@kernel
def by_name(pair: Pair):
    return scaled(pair.x) + OFFSET

@kernel
def by_module(pair: shared_constant.Pair):
    return shared_step.scaled(pair.x) + shared_constant.OFFSET
"""


@pytest.mark.parametrize("name", ["by_name", "by_module"])
def test_editing_a_shared_step_constant_or_tuple_recompiles_its_users(tmp_path, monkeypatch, name):
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "kernel_user.py").write_text(USER)

    def answer(factor, offset, fields="x y"):
        """The kernel's result, and whether it came from the cache, as a new process would see."""
        (tmp_path / "shared_step.py").write_text(
            "from simulate.support.kernels import step\n"
            f"@step\ndef scaled(x):\n    return {factor} * x\n"
        )
        (tmp_path / "shared_constant.py").write_text(
            f"import collections\nOFFSET = {offset}\n"
            f"Pair = collections.namedtuple('Pair', {fields!r})\n"
        )
        importlib.invalidate_caches()
        try:
            user = importlib.import_module("kernel_user")
            run = getattr(user, name)
            return run(user.Pair(x=10, y=0)), bool(run.stats.cache_hits)
        finally:
            for module in ("kernel_user", "shared_step", "shared_constant"):
                del sys.modules[module]

    assert answer(2, 0) == (20, False)
    assert answer(2, 0) == (20, True)
    assert answer(3, 0) == (30, False)
    assert answer(3, 1) == (31, False)
    assert answer(3, 1, "y x") == (31, False)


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


def rename_the_cache_class(patch):
    patch.delattr("numba.core.caching.IndexDataCacheFile")
    patch.delitem(sys.modules, "simulate.support.kernel_cache")


def rename_what_the_cache_is_made_from(patch):
    patch.delattr("numba.core.caching.CacheImpl.filename_base")


def rename_what_the_cache_uses_later(patch):
    patch.delattr("numba.core.caching.Cache._index_key")


@pytest.mark.parametrize(
    "rename",
    [rename_the_cache_class, rename_what_the_cache_is_made_from, rename_what_the_cache_uses_later],
)
def test_kernels_run_if_numba_renames_a_private_name(fresh, monkeypatch, rename):
    rename(monkeypatch)
    twice = fresh()
    assert kernels.interpret_or_compile(twice, 1)(3) == 6
    assert twice(4) == 8 and twice.overloads


def test_an_option_that_numba_has_dropped_is_left_out(monkeypatch):
    assert kernels._if_known(_nrt=False, no_such_option=True) == {"_nrt": False}
    monkeypatch.delattr("numba.core.cpu.CPUTargetOptions")
    assert kernels._if_known(_nrt=False) == {}


JOBS = """
import tightness
six = tightness.load("examples/six_agents.json")
stream = tightness.from_agents(2, {1: 0.5, 3: 0.5}, expected=3)
numbers = [tightness.guarantee(six).upper, tightness.tight_ratio(2, 4, iid=True).upper]
for instance in (six, six.with_order("random"), six.with_order("chosen"), stream):
    numbers += [tightness.expected_value(instance, name) for name in ("prophet", "dp", "static")]
    numbers += [e.mean for e in tightness.monte_carlo(instance, ["dp", "static"], 50).values()]
"""


def test_the_same_numbers_come_with_numba_switched_off(monkeypatch):
    monkeypatch.chdir(ROOT)
    command = [sys.executable, "-W", "error::RuntimeWarning", "-c", f"{JOBS}print(*numbers)"]
    plain = subprocess.check_output(command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    exec(JOBS, compiled := {})
    assert list(map(float, plain.split())) == pytest.approx(compiled["numbers"], rel=1e-9)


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
    many_agents = tightness.Instance(instance.slots, instance.values, instance.probabilities[0], 30)

    def values(choose):
        with pytest.MonkeyPatch.context() as patch:
            for module in (backward, counting, forward):
                patch.setattr(module, "interpret_or_compile", choose)
            names = ["prophet", "dp", "static", "magician"]
            return [
                tightness.expected_value(i, name) for i in (instance, many_agents) for name in names
            ]

    assert values(lambda kernel, _: kernel) == values(lambda kernel, _: kernel.py_func)
