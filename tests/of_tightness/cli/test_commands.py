"""The command line as a whole: help, refusals, limits, Ctrl-C and start-up."""

import json
import os
import signal
import subprocess
import sys

import pytest
from oracles import EXAMPLES

SIX = EXAMPLES / "six_agents.json"
PROGRAM = [sys.executable, "-m", "tightness"]
COMMANDS = ["backtest", "compare", "guarantee", "ratio", "search", "validate", "verify"]
linux = pytest.mark.skipif(sys.platform != "linux", reason="uses signals and resource limits")


def many(folder, agents, slots, types=5):
    content = {"slots": slots, "agents": [{"samples": list(range(types)), "count": agents}]}
    (folder / "many.json").write_text(json.dumps(content))
    return folder / "many.json"


def test_compare_gives_the_promised_keys(cli):
    found = cli("compare", SIX, "--json", "--paths", 1000).json
    assert list(found["policies"]) == ["dp", "static", "oblivious"]
    assert found["benchmarks"]["ex-ante"]["value"] == pytest.approx(6.95)
    assert found["policies"]["static"]["ratios"] == pytest.approx(
        {"prophet": 5.452 / 6.707, "ex-ante": 5.452 / 6.95}
    )
    for entry in (found["benchmarks"]["prophet"], *found["policies"].values()):
        assert abs(entry["simulated"]["mean"] - entry["value"]) < 5 * entry["simulated"]["stderr"]
    assert "simulated" not in cli("compare", SIX, "--json", "--paths", 0).out


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_has_help(cli, command):
    assert command in cli("--help").out
    run = cli(command, "--help")
    assert run.status == 0 and "--json" in run.out


def test_help_imports_nothing_heavy():
    run = subprocess.run(
        [sys.executable, "-Ximporttime", *PROGRAM[1:], "--help"], capture_output=True
    )
    loaded = {line.split(b"|")[-1].strip() for line in run.stderr.splitlines()}
    assert b"typer" in loaded and not loaded & {b"numpy", b"numba", b"rich", b"optuna"}


@pytest.mark.parametrize(
    "arguments, message",
    [
        (["compare", "absent.json"], "Cannot read absent.json"),
        (["compare", "."], "Cannot read ."),
        (["compare", SIX, "--policy", "statik"], "Did you mean 'static'?"),
        (["compare", SIX, "--policy", "prophet"], "is a benchmark"),
        (["compare", SIX, "--policy", "absent.py:mine"], "Cannot read the policy file"),
        (["compare", SIX, "--benchmark", "exante"], "Did you mean 'ex-ante'?"),
        (["compare", SIX, "--paths", -5], "paths must be at least 0"),
        (["compare", SIX, "--paths", "lots"], "--paths"),
        (["compare", SIX, "--jobs", 0], "jobs must be at least 1"),
        (["compare", SIX, "--sweep", "5-1"], "rising range"),
        (["compare", SIX, "--value", "price", "--agents", 2], "for tables only"),
        (["compare", SIX, "--plot", "p.gif"], ".png, .svg or .pdf"),
        (["compare", SIX, "--export", "e.csv", "--report", "no/r.html"], "folder does not exist"),
        (["compare", SIX, "--export", "same", "--report", "same"], "the same file name"),
        (["guarantee", SIX, "--out", SIX], "would replace the input"),
        (["compare", EXAMPLES / "synthetic_bookings.csv"], "Give --slots K"),
    ],
)
def test_bad_arguments_exit_2_and_write_nothing(cli, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    run = cli(*arguments)
    assert (run.status, run.out, os.listdir()) == (2, "", [])
    assert message in run.err


@linux
@pytest.mark.parametrize(
    "agents, slots, arguments",
    [
        (10**10, 1, "compare FILE"),
        (10**9, 10**8, "compare FILE"),
        (10**6, 10**5, "compare FILE"),
        (10**6, 100, "compare FILE --sweep 50000"),
        (10**6, 100, "compare FILE --export e.csv"),
        (10**6, 100, "compare FILE --policy magician"),
        (10, 1, f"compare FILE --paths {10**15}"),
        (10**8, 100, "guarantee FILE"),
        (1, 1, "ratio --slots 1000 --agents 1000000 --iid --policy dp"),
        (1, 1, "search --slots 50 --agents 100000"),
    ],
)
def test_past_a_limit_a_command_refuses_under_a_cap(tmp_path, agents, slots, arguments):
    capped = ["sh", "-c", 'ulimit -d 700000 && ulimit -t 20 && exec "$@"', "-", *PROGRAM]
    words = arguments.replace("FILE", many(tmp_path, agents, slots).name).split()
    one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1"}  # each reserves a buffer
    run = subprocess.run([*capped, *words], cwd=tmp_path, env=one_thread, capture_output=True)
    assert run.returncode == 2 and b"above the limit" in run.stderr


def test_with_very_many_agents_what_is_left_out_is_said(cli, tmp_path):
    run = cli("compare", many(tmp_path, 3 * 10**7, 1), "--json")
    assert run.json["policies"]["dp"]["value"] == pytest.approx(4)
    assert "simulation is off" in run.err and "only its exact value" in run.err


@linux
@pytest.mark.parametrize(
    "arguments",
    [
        ["compare", SIX, "--paths", 10**11, "--jobs", 2, "--export", "e.csv"],
        ["ratio", "--slots", 100, "--agents", 10_000, "--iid"],
    ],
)
def test_ctrl_c_stops_long_work_and_leaves_no_file(start, tmp_path, arguments):
    process = start(*PROGRAM, *arguments, cwd=tmp_path)
    # After a slow start, other lines of progress come first.
    assert any(line.startswith(("Simulating", "IID ratio")) for line in process.stderr)
    process.send_signal(signal.SIGINT)
    out, err = process.communicate(timeout=30)
    assert (process.returncode, out, os.listdir(tmp_path)) == (130, "", [])
    assert "Traceback" not in err


@linux
def test_ctrl_c_ends_a_call_that_never_returns_to_python(start):
    code = """if True:
        import hashlib
        from tightness.cli.terminal import running
        with running():
            print(flush=True)
            hashlib.pbkdf2_hmac("sha512", b"", b"", 2**31 - 1)
    """
    process = start(sys.executable, "-c", code)
    process.stdout.readline()
    with pytest.raises(subprocess.TimeoutExpired):
        process.wait(0.3)
    process.send_signal(signal.SIGINT)
    assert process.wait(30) == 130


@linux
def test_files_are_saved_when_the_reader_of_the_output_leaves(start, tmp_path):
    process = start(*PROGRAM, "guarantee", SIX, "--out", tmp_path / "worst.json")
    process.stdout.close()
    assert process.wait() == 0 and (tmp_path / "worst.json").exists()


@pytest.mark.parametrize("name", ["simulate", "policies", "adversary"])
def test_a_file_that_hides_a_package_is_named(tmp_path, name):
    (tmp_path / f"{name}.py").write_text("import tightness\ntightness.Instance\n")
    for program in ([*PROGRAM, "validate"], [sys.executable, f"{name}.py"]):
        run = subprocess.run(program, cwd=tmp_path, capture_output=True, text=True)
        assert run.returncode and f"{name}.py hides the package" in run.stderr
