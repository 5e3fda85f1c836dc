"""Long runs: parallel, interrupted, killed, out of disk, and on a cluster."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time

import optuna
import pytest
from optuna.storages.journal import JournalFileBackend, JournalStorage
from oracles import EXAMPLES, FIXTURES

import tightness
from tightness import InputError, search

pytestmark = pytest.mark.skipif(os.name != "posix", reason="uses signals and resource limits")
SEARCH = [sys.executable, "-m", "tightness", "search", "--slots", "2", "--agents", "5", "--json"]


def same(first, second):
    return (first.instance, first.progress, first.trials) == (
        second.instance,
        second.progress,
        second.trials,
    )


def lines(folder):
    journal = folder / "journal.log"
    return journal.read_bytes().count(b"\n") if journal.exists() else 0


def wait_until(condition, process):
    deadline = time.monotonic() + 120
    while not condition():
        assert process.poll() is None, process.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.fixture(scope="module")
def reference():
    return search(2, 5, trials=30)


def test_one_answer_on_any_number_of_processes(reference):
    assert same(search(2, 5, trials=30, jobs=2), reference)


def test_a_policy_file_and_a_closure_run_in_parallel():
    rank = 1
    for policy in (
        f"{EXAMPLES}/my_policies.py:third_of_prophet",
        lambda i: tightness.Threshold(min(rank, i.types)),
    ):
        assert same(*(search(2, 3, policy=policy, trials=4, jobs=jobs) for jobs in (1, 2)))


def test_a_study_resumes_from_any_byte(tmp_path, reference):
    assert search(2, 5, trials=11, study=tmp_path).trials == 11
    whole = (tmp_path / "journal.log").read_bytes()
    first = whole.index(b"\n")
    for cut in (0, 10, first + 1, first + 20, len(whole) // 2, len(whole) - 1, len(whole)):
        (tmp_path / "journal.log").write_bytes(whole[:cut])
        assert same(search(2, 5, trials=30, study=tmp_path), reference)
        assert lines(tmp_path) == 32
    assert same(search(2, 5, trials=5, study=tmp_path), reference)


def test_optuna_opens_the_journal_and_may_add_to_it(tmp_path, reference):
    found = search(2, 5, trials=9, study=tmp_path)
    storage = JournalStorage(JournalFileBackend(str(tmp_path / "journal.log")))
    study = optuna.load_study(study_name="tightness", storage=storage)
    assert len(study.trials) == 9
    assert study.best_value == found.progress[-1][1]
    assert "blocks" in study.trials[0].params
    study.set_user_attr("note", "from the dashboard")
    assert same(search(2, 5, trials=30, study=tmp_path), reference)


def test_a_study_of_format_1_opens_whole(tmp_path):
    shutil.copy(FIXTURES / "study_v1.log", tmp_path / "journal.log")
    found = search(2, 4, trials=3, study=tmp_path)
    stored = [
        json.loads(line)["value"]
        for line in (FIXTURES / "study_v1.log").read_text().splitlines()[2:]
    ]
    assert (found.trials, found.progress[-1][1]) == (3, min(stored))
    assert search(2, 4, trials=10, study=tmp_path).trials == 10


def test_other_settings_and_damage_are_refused_and_nothing_is_lost(tmp_path):
    policy = tmp_path / "mine.py"
    shutil.copy(EXAMPLES / "my_policies.py", policy)
    settings = {"policy": f"{policy}:top_half", "trials": 3, "study": tmp_path}
    search(2, 4, **settings)
    before = (tmp_path / "journal.log").read_bytes()
    with pytest.raises(InputError, match="agents is 4 there and 5 here"):
        search(2, 5, **settings)
    (tmp_path / "journal.log").write_bytes(damaged := before.replace(b'"number":1', b'"numb'))
    with pytest.raises(InputError, match=r"Line 4 .* is damaged"):
        search(2, 4, **settings)
    assert (tmp_path / "journal.log").read_bytes() == damaged
    policy.write_text(policy.read_text() + "# edited\n")
    with pytest.raises(InputError, match="policy is"):
        search(2, 4, **settings)


@pytest.mark.parametrize("jobs", [1, 2])
def test_in_use_then_killed_then_resumed(tmp_path, start, jobs):
    process = start(*SEARCH, "--trials", 10**6, "--study", tmp_path, "--jobs", jobs)
    wait_until(lambda: lines(tmp_path) > 12, process)
    with pytest.raises(InputError, match="in use"):
        search(2, 5, study=tmp_path)
    process.kill()
    process.communicate(timeout=60)  # returns only once the workers have gone too
    kept = (tmp_path / "journal.log").read_bytes().rpartition(b"\n")[0]
    trials = lines(tmp_path) + 5
    assert same(search(2, 5, trials=trials, study=tmp_path), search(2, 5, trials=trials))
    assert (tmp_path / "journal.log").read_bytes().startswith(kept)


@pytest.mark.parametrize("jobs", [1, 2])
def test_ctrl_c_prints_and_saves_the_best_so_far(tmp_path, start, jobs, reference):
    flags = "--trials", 10**6, "--study", tmp_path, "--jobs", jobs, "--out", tmp_path / "best.json"
    process = start(*SEARCH, *flags, start_new_session=True)
    wait_until(lambda: lines(tmp_path) > 12, process)
    os.killpg(process.pid, signal.SIGINT)
    out, err = process.communicate(timeout=60)
    assert (process.returncode, "Traceback" in err) == (130, False)
    assert json.loads(out)["interrupted"]
    assert json.loads(out)["instance"] == json.loads((tmp_path / "best.json").read_text())


def test_a_full_disk_loses_no_trial(tmp_path, start, reference):
    import resource

    def cap():
        resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000))

    process = start(*SEARCH, "--trials", 30, "--study", tmp_path, preexec_fn=cap)
    assert "Its finished trials are kept" in process.communicate(timeout=120)[1]
    assert process.returncode == 2
    assert 2 < lines(tmp_path) < 32
    assert same(search(2, 5, trials=30, study=tmp_path), reference)


def test_a_cluster_survives_a_killed_worker_and_needs_no_policy_file(tmp_path, start):
    from distributed import Client, LocalCluster

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, processes=False, protocol="tcp://", **loopback) as cluster:
        address = cluster.scheduler_address
        worker = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--nthreads", 1]
        worker += ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        workers = [start(*worker, "--no-nanny", **quiet) for _ in range(2)]
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        shutil.copy(EXAMPLES / "my_policies.py", tmp_path / "mine.py")
        flags = "--trials", 40, "--scheduler", address, "--study", tmp_path
        process = start(*SEARCH, "--policy", f"{tmp_path}/mine.py:third_of_prophet", *flags)
        wait_until(lambda: lines(tmp_path) > 0, process)
        (tmp_path / "mine.py").unlink()
        wait_until(lambda: lines(tmp_path) > 12, process)
        workers[0].kill()
        out, err = process.communicate(timeout=180)
        workers[1].kill()
    assert process.returncode == 0, err
    alone = search(2, 5, policy=f"{EXAMPLES}/my_policies.py:third_of_prophet", trials=40)
    assert (json.loads(out)["trials"], json.loads(out)["ratio"]) == (40, alone.ratio)


def test_an_unreachable_scheduler_is_a_clear_error(cli):
    with socket.socket() as reserved:  # bound but not listening, so nothing else can be there
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        run = cli("search", "--slots", 1, "--agents", 2, "--scheduler", address)
    assert (run.status, f"Cannot reach a Dask scheduler at {address}" in run.err) == (2, True)
