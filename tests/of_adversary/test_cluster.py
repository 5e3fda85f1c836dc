"""`search --scheduler`, through the command line, on clusters that listen on loopback alone."""

import shutil
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from textwrap import dedent
from types import SimpleNamespace

import pytest
from oracles import EXAMPLES

from tightness import search

SMALL = "search", "--slots", 1, "--agents", 3, "--json"


@contextmanager
def cluster(threads=0, **scheduler):
    """A scheduler in this process, and if `threads`, a worker too."""
    from distributed import LocalCluster

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    sizes = {"n_workers": min(threads, 1), "threads_per_worker": threads or 1, "processes": False}
    options = {"scheduler_kwargs": {"dashboard": False, **scheduler}, "memory_limit": 0}
    with LocalCluster(**loopback, **sizes, **options) as running:
        yield running


def worker(start, address):
    command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--nthreads", 1]
    command += ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
    return start(*command, "--no-nanny", stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


def policy(folder, body, top=""):
    """A file's policy that runs `body`, and then accepts the best type."""
    source = f"import os, sys, threading, tightness\n{top}\ndef mine(instance):\n"
    source += "".join(f"    {line}\n" for line in dedent(body).splitlines())
    (folder / "mine.py").write_text(source + "    return tightness.Threshold(0)\n")
    return "--policy", f"{folder}/mine.py:mine"


def trials(folder):
    journal = folder / "journal.log"
    return journal.read_bytes().count(b"\n") - 2 if journal.exists() else -2


def once(condition, action):
    """Run `action` beside the test, as soon as `condition` holds."""

    def wait():
        deadline = time.monotonic() + 120
        while not condition() and time.monotonic() < deadline:
            time.sleep(0.01)
        action()

    threading.Thread(target=wait, daemon=True).start()


@pytest.mark.parametrize("flags", [("--batch", 3), ("--order", "random")])
def test_one_thread_runs_every_trial_and_gives_the_local_answer(cli, monkeypatch, flags):
    from adversary.search.slots import trial

    alone, threads, real = cli(*SMALL, "--trials", 10, *flags), [], trial.descend
    monkeypatch.setattr(
        trial, "descend", lambda *a: threads.append(threading.get_ident()) or real(*a)
    )
    with cluster(threads=1) as running:
        run = cli(*SMALL, "--trials", 10, *flags, "--scheduler", running.scheduler_address)
    assert (run.status, run.json) == (0, alone.json)
    assert len(threads) == 10 and threading.get_ident() not in threads


def test_a_batch_of_70_runs_at_once(cli, tmp_path, monkeypatch):
    meeting = SimpleNamespace(barrier=threading.Barrier(70, timeout=60))
    monkeypatch.setitem(sys.modules, "meeting", meeting)
    mine = policy(tmp_path, "meeting.barrier.wait()\nraise ValueError('all met')", "import meeting")
    with cluster(threads=70) as running:
        run = cli(*SMALL, *mine, "--batch", 70, "--scheduler", running.scheduler_address)
    assert (run.status, "all met" in run.err) == (2, True)


def test_a_cluster_survives_a_killed_worker_and_needs_no_policy_file(cli, tmp_path, start):
    shutil.copy(EXAMPLES / "my_policies.py", tmp_path / "mine.py")
    with cluster() as running:
        workers = [worker(start, running.scheduler_address) for _ in range(2)]
        running.wait_for_workers(2, timeout=120)
        once(lambda: trials(tmp_path) >= 0, (tmp_path / "mine.py").unlink)
        once(lambda: trials(tmp_path) > 2, workers[0].kill)
        flags = "--trials", 8, "--scheduler", running.scheduler_address, "--study", tmp_path
        run = cli(*SMALL, "--policy", f"{tmp_path}/mine.py:third_of_prophet", *flags)
        assert workers[0].poll() is not None
        workers[1].kill()
    assert run.status == 0, run.err
    alone = search(1, 3, policy=f"{EXAMPLES}/my_policies.py:third_of_prophet", trials=8)
    assert (run.json["trials"], run.json["ratio"]) == (8, alone.ratio)


@pytest.mark.parametrize("retries, message", [(0, "a certain trial"), (3, "has had none")])
def test_a_policy_that_workers_cannot_load_or_survive_ends_the_run_and_spares_the_study(
    cli, tmp_path, start, monkeypatch, retries, message
):
    monkeypatch.setattr("adversary.search.cluster.RESTART_SECONDS", 0.3)
    on_worker = "if 'pytest' not in sys.modules:"
    with cluster(allowed_failures=retries) as running:
        process, there = worker(start, running.scheduler_address), running.scheduler_address
        run = cli(*SMALL, *policy(tmp_path, "", f"{on_worker} import absent"), "--scheduler", there)
        assert (run.status, "cannot be sent" in run.err, "'absent'" in run.err) == (2, True, True)
        flags = *SMALL, *policy(tmp_path, f"{on_worker} os._exit(1)"), "--study", tmp_path
        assert cli(*flags, "--trials", 2).status == 0
        before = (tmp_path / "journal.log").read_bytes()
        run = cli(*flags, "--trials", 4, "--scheduler", there)
        assert (run.status, message in run.err, process.wait(60)) == (2, True, 1)
    assert (tmp_path / "journal.log").read_bytes() == before
    assert cli(*flags, "--trials", 4).json["trials"] == trials(tmp_path) == 4


def test_a_lost_scheduler_ends_the_run_and_spares_the_study(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("adversary.search.cluster.CONNECT_SECONDS", 1)
    with cluster(threads=1) as running:
        once(lambda: trials(tmp_path) > 2, running.close)
        flags = *SMALL, "--study", tmp_path, "--trials"
        run = cli(*flags, 10**6, "--scheduler", running.scheduler_address)
    assert (run.status, "was lost" in run.err) == (2, True), run.err
    assert cli(*flags, 1).json["trials"] == trials(tmp_path) > 2


def test_a_scheduler_without_workers_or_out_of_reach_is_a_clear_error(cli, monkeypatch):
    monkeypatch.setattr("adversary.search.cluster.FIRST_WORKER_SECONDS", 0.1)
    with cluster() as running:
        run = cli(*SMALL, "--scheduler", running.scheduler_address)
    assert (run.status, "has no workers" in run.err) == (2, True)
    monkeypatch.setattr("adversary.search.cluster.CONNECT_SECONDS", 0.3)
    with socket.socket() as reserved:  # bound but not listening, so nothing else can be there
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        run = cli(*SMALL, "--scheduler", address)
    assert (run.status, f"Cannot reach a Dask scheduler at {address}" in run.err) == (2, True)
