"""Long runs: parallel, interrupted, killed, out of disk, and on a cluster."""

import json
import os
import shutil
import signal
import subprocess
import sys
import threading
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
    return search(2, 5, trials=18)


def test_one_answer_on_any_number_of_processes(reference):
    assert same(search(2, 5, trials=18, jobs=2), reference)


def test_a_policy_file_and_a_closure_run_in_parallel():
    rank = 1
    for policy in (
        f"{EXAMPLES}/my_policies.py:third_of_prophet",
        lambda i: tightness.Threshold(min(rank, i.types)),
    ):
        assert same(*(search(2, 3, policy=policy, trials=2, jobs=jobs) for jobs in (1, 2)))


@pytest.mark.parametrize("where", [{"jobs": 2}, {"scheduler": "tcp://127.0.0.1:0"}])
def test_a_policy_that_cannot_be_pickled_is_refused_before_any_worker_is_sought(where):
    lock = threading.Lock()
    with pytest.raises(InputError, match=r"cannot be sent .*lock.* FILE.py:NAME"):
        search(1, 2, policy=lambda _: lock and tightness.Threshold(0), **where)


def test_a_study_resumes_from_any_byte(tmp_path, reference):
    assert search(2, 5, trials=11, study=tmp_path).trials == 11
    whole = (tmp_path / "journal.log").read_bytes()
    first = whole.index(b"\n")
    for cut in (0, 10, first + 1, first + 20, len(whole) // 2, len(whole) - 1, len(whole)):
        (tmp_path / "journal.log").write_bytes(whole[:cut])
        assert same(search(2, 5, trials=18, study=tmp_path), reference)
        assert lines(tmp_path) == 20
    assert same(search(2, 5, trials=5, study=tmp_path), reference)


def test_optuna_opens_the_journal_and_may_add_to_it(tmp_path, reference):
    found = search(2, 5, trials=9, study=tmp_path)
    storage = JournalStorage(JournalFileBackend(str(tmp_path / "journal.log")))
    study = optuna.load_study(study_name="tightness", storage=storage)
    assert len(study.trials) == 9
    assert study.best_value == found.progress[-1][1]
    assert "blocks" in study.trials[0].params
    study.set_user_attr("note", "from the dashboard")
    assert same(search(2, 5, trials=18, study=tmp_path), reference)


def test_a_study_of_format_1_opens_whole(tmp_path):
    shutil.copy(FIXTURES / "study_v1.log", tmp_path / "journal.log")
    found = search(2, 4, trials=3, study=tmp_path)
    stored = [
        json.loads(line)["value"]
        for line in (FIXTURES / "study_v1.log").read_text().splitlines()[2:]
    ]
    assert (found.trials, found.progress[-1][1]) == (3, min(stored))
    assert search(2, 4, trials=10, study=tmp_path).trials == 10


def test_a_study_of_format_2_keeps_its_order_and_batch(tmp_path):
    shutil.copy(FIXTURES / "study_v2.log", tmp_path / "journal.log")
    with pytest.raises(InputError, match=r"order is 'random' there .* batch is 2 there and None"):
        search(1, 3, trials=3, study=tmp_path)
    found = search(1, 3, trials=3, study=tmp_path, order="random", batch=2)
    stored = (FIXTURES / "study_v2.log").read_text().splitlines()[2:]
    assert found.progress[-1][1] == min(json.loads(line)["value"] for line in stored)
    assert search(1, 3, trials=5, study=tmp_path, order="random", batch=2).trials == 5


@pytest.mark.parametrize("extra, version", [({}, 1), ({"batch": 3}, 2), ({"order": "chosen"}, 2)])
def test_a_study_resumes_within_a_batch_and_has_the_oldest_format_that_suffices(
    tmp_path, extra, version
):
    search(1, 3, trials=4, study=tmp_path, **extra)
    assert same(search(1, 3, trials=9, study=tmp_path, **extra), search(1, 3, trials=9, **extra))
    ours, old = (
        json.loads(path.read_text().splitlines()[1])["user_attr"]["tightness"]
        for path in (tmp_path / "journal.log", FIXTURES / f"study_v{version}.log")
    )
    assert (ours["format"], ours["settings"].keys()) == (version, old["settings"].keys())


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

    process = start(*SEARCH, "--trials", 18, "--study", tmp_path, preexec_fn=cap)
    assert "Its finished trials are kept" in process.communicate(timeout=120)[1]
    assert process.returncode == 2
    assert 2 < lines(tmp_path) < 20
    assert same(search(2, 5, trials=18, study=tmp_path), reference)


def test_a_worker_follows_a_parent_that_getppid_does_not_show(start):
    """As on Windows, the worker's getppid never changes: its real parent is this test."""
    parent = start(sys.executable, "-c", "import time; time.sleep(300)")
    code = f"from adversary.search.workers import *; serve({parent.pid}); print(1); time.sleep(300)"
    worker = start(sys.executable, "-c", code)
    assert worker.stderr.readline() == "1\n"
    with pytest.raises(subprocess.TimeoutExpired):
        worker.wait(0.4)
    parent.kill()
    assert worker.wait(60) == 1
