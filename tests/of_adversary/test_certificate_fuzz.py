"""Any bytes give a verdict or an InputError, and no file buys unbounded work."""

import copy
import json
import random
import warnings

import pytest
from certifying import setting, tampered
from oracles import FIXTURES

from tightness import InputError, InputWarning, verify

SOURCES = sorted(FIXTURES.glob("certificate_*.json"))
NUMBERS = [
    *(-1, 0, 1, 2, 3, 0.5, "1/3", "-0", "2/3", 10**14, 10**15, "1e16", "1e308", "1e400", "-1e400"),
    *("1e800", "1e-400", "1e-800", "0." + "9" * 790, "9" * 790, "1/" + "7" * 790),
]
WORDS = [
    *("", "inf", "NaN", "1/0", "x", "\ud800", "٣", "\x1b[2J", "dp", "static", "oblivious", "fixed"),
    *("prophet", "ex-ante", "given", "random", "chosen", "instance", "guarantee", "iid", "formula"),
    *(
        "open",
        "two-slots",
        "limit",
        "drop-one",
        "rule",
        "quantiles",
        None,
        True,
        False,
        [],
        {},
        [[]],
        [{}],
    ),
]


def places(item):
    """Every container inside `item`, with each of its keys."""
    for key in list(item) if isinstance(item, dict) else range(len(item)):
        yield item, key
        if isinstance(item[key], dict | list):
            yield from places(item[key])


def edited(rng, source):
    """Up to three edits: an odd entry, a missing or repeated one, or a part of another file."""
    content = json.loads(source.read_text())
    for _ in range(rng.randint(1, 3)):
        on_top = [(content, key) for key in content]
        item, key = rng.choice(on_top if rng.random() < 0.4 else list(places(content)))
        other = json.loads(rng.choice(SOURCES).read_text())
        edit = rng.randrange(10)
        if edit < 7:
            item[key] = copy.deepcopy(rng.choice(NUMBERS if edit < 5 else WORDS))
        elif edit == 7:
            del item[key]
        elif isinstance(item, list):
            item.insert(key, copy.deepcopy(item[key]))
        elif edit == 8:
            item[key] = other.get(key, item[key])
        else:
            content = other | content
    return json.dumps(content).encode()


def damaged(rng, source):
    """Cut, spliced, flipped or recoded bytes, or noise."""
    data = source.read_text().encode(
        rng.choice(["utf-8"] * 5 + ["utf-8-sig", "utf-16", "utf-32-be"])
    )
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(data) + 1)
        pieces = [b"", rng.randbytes(rng.randint(1, 4)), data[at : at + 30], b"[" * 5000]
        pieces += [bytes([rng.choice(b'0123456789e-./"')])] * 4
        data = data[:at] + rng.choice(pieces) + data[at + rng.choice([0, 0, 1, 1, 9, 10**4]) :]
    return data if rng.random() < 0.9 else rng.randbytes(rng.randint(0, 200))


def outcome(path, data):
    path.write_bytes(data)
    try:
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            verdict = verify(path)
    except InputError as error:
        assert path.name in str(error).encode().decode()
        return "refused"
    assert verdict.valid == (verdict.reason is None)
    assert str(verdict).encode().startswith(b"Valid" if verdict.valid else b"INVALID")
    json.dumps(verdict.to_dict(), allow_nan=False)
    return "valid" if verdict.valid else "refuted"


@pytest.mark.parametrize("change", [edited, damaged])
def test_any_bytes_give_a_verdict_or_a_clear_error(tmp_path, change):
    seen = {
        outcome(tmp_path / "c.json", change(random.Random(seed), SOURCES[seed % len(SOURCES)]))
        for seed in range(400)
    }
    assert seen == {"valid", "refuted", "refused"}


@pytest.mark.parametrize("weight", ["1e400", "-1e400", "9" * 790])
def test_a_weight_beyond_floating_point_is_refuted(cli, tmp_path, weight):
    change = setting("mixture", 0, "weight", to=weight)
    run = cli(
        "verify", tampered(tmp_path / "c.json", FIXTURES / "certificate_guarantee_v1.json", change)
    )
    assert (run.status, "weights sum to" in run.out) == (1, True)


def unlike_fractions(content):
    """Each exact partial sum is longer than the last."""
    chances = [f"1/{10**700 + i}" for i in range(2000)]
    agent = {"count": 6, "types": [*range(2000)], "probabilities": chances}
    content["instance"].update(values=[1] * 2000, agents=[agent])


def very_precise(content):
    """Within the budget at an ordinary precision, but not at 5,000 bits."""
    agent = {"count": 2 * 10**6, "types": [0, 1], "probabilities": ["1e-790", "0." + "9" * 790]}
    content.update(policy="dp", agents=agent["count"])
    content["instance"]["agents"] = [agent]


@pytest.mark.parametrize(
    "name, change",
    [
        ("instance_v1", unlike_fractions),
        ("instance_v1", very_precise),
        ("formula_v1", lambda content: content.update(slots=10**14, agents="inf")),
        ("quantiles_limit_v3", setting("slots", to=10**14)),
        ("limit_v2", setting("stream", "steps", to=10**14)),
        ("limit_v2", setting("quantiles", 0, 0, to="1e700")),
        ("limit_v2", lambda content: content.update(slots=10**14, lower=None)),
    ],
)
def test_a_small_file_cannot_ask_for_endless_work(tmp_path, name, change):
    with pytest.raises(InputError, match="too large to check"):
        verify(tampered(tmp_path / "c.json", FIXTURES / f"certificate_{name}.json", change))
