"""The manual's commands, code and files run, and print what it shows."""

import re
import runpy
import shlex
import shutil
import sys
from decimal import Decimal

import pytest
from oracles import EXAMPLES, ROOT

import tightness

pytestmark = pytest.mark.filterwarnings("ignore::simulate.support.errors.InputWarning")
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.DOTALL | re.MULTILINE)
NUMBER = re.compile(r"\d+\.\d+(?:e[-+]\d+)?")


@pytest.fixture(autouse=True)
def beside_the_examples(tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def script(capsys, monkeypatch):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", list(arguments))
        runpy.run_path(arguments[0], run_name="__main__")
        return capsys.readouterr().out

    return run


def agree(shown, printed):
    """The same words, and decimals that differ at most as processors' rounding makes them."""
    if NUMBER.sub("#", shown).split() != NUMBER.sub("#", printed).split():
        return False
    pairs = zip(*(map(Decimal, NUMBER.findall(line)) for line in (shown, printed)), strict=True)
    return all(abs(a - b) <= max(10 ** a.as_tuple().exponent * 1.01, 2e-9) for a, b in pairs)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_runs(page, cli, script, tmp_path):
    namespace = {"__name__": "page"}
    for language, body in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            exec(body, namespace)
        elif language in ("json", "csv"):
            (tmp_path / "block").write_text(body, "utf-8")
            if '"kind"' in body:
                assert tightness.verify("block").valid
            else:
                assert (
                    tightness.expected_value(
                        tightness.load("block", None if "resources" in body else 1)
                    )
                    > 0
                )
        elif language == "console":
            for step in f"\n{body}".replace("\\\n", "").split("\n$ ")[1:]:
                command, *shown = step.splitlines()
                program, *words = shlex.split(command)
                if program == "python":
                    out = script(*words)
                else:
                    status, out, err = vars(cli(*words)).values()
                    assert status == 0, (command, err)
                if words[0] == "search":  # which worst case is found depends on the processor
                    out = re.sub(r"(Best found: +\d\.\d{6})\d+", r"\1", out)
                    shown = [
                        re.sub(r"(Best found: +\d\.\d{6})\d+", r"\1", line)
                        for line in shown
                        if line.startswith(("Best found", "Tight ratio"))
                    ]
                printed = iter(out.splitlines())
                for line in shown:
                    assert line in ("", "...") or any(agree(line, each) for each in printed), line
        else:
            assert language == "sh"  # set-up and servers, which CI and other tests run


def test_links_lead_somewhere_and_the_readme_lists_every_page():
    for page in PAGES:
        for target, anchor in re.findall(
            r"\]\(([\w./-]+)(?:#([\w-]+))?\)", page.read_text("utf-8")
        ):
            content = (page.parent / target).read_bytes().lower().replace(b" ", b"-")
            assert not anchor or f"#-{anchor}\n".encode() in content, (page.name, target, anchor)
    readme = PAGES[0].read_text("utf-8")
    assert all(f"(docs/{page.name})" in readme for page in PAGES[1:])


@pytest.mark.parametrize(
    "name, shows",
    [
        ("validate_a_bound", "at least 0.8642560"),
        ("find_a_worst_case", "mean_price / prophet"),
        ("compare_policies", "Best: dp earns"),
    ],
)
def test_an_example_runs(script, name, shows):
    assert shows in script(f"examples/{name}.py")


def test_the_synthetic_bookings_come_from_their_script(script, tmp_path):
    made = tmp_path / "examples" / "synthetic_bookings.csv"
    made.unlink()
    script("examples/make_bookings.py")
    assert made.read_text() == (EXAMPLES / made.name).read_text()


def test_the_table_of_records_matches_their_certificates():
    table = re.findall(
        r"^\| (\d) \| (\d+) \| (\S+) \| (\S+) \|",
        (ROOT / "docs/paper.md").read_text("utf-8"),
        re.MULTILINE,
    )
    assert len(table) == len(list((EXAMPLES / "records").iterdir()))
    for k, n, ratio, floor in table:
        certified = tightness.verify(EXAMPLES / "certificates" / f"open_k{k}_n{n}.json")
        assert float(ratio) == pytest.approx(certified.upper, abs=5e-8)
        limit = tightness.tight_ratio(int(k), float("inf"), benchmark="ex-ante").lower
        assert 0 <= limit - float(floor) < 1e-6
