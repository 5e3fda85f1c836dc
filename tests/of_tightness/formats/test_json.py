"""Instances as JSON: stored formats, round trips, encodings and errors."""

import json
import math
import pickle
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import EXAMPLES, FIXTURES

from tightness import InputError, InputWarning, Instance, expected_value, from_agents, load, save

SIX = (EXAMPLES / "six_agents.json").read_text()


def loaded(tmp_path, content, **options):
    text = content if isinstance(content, str | bytes) else json.dumps(content)
    (tmp_path / "i.json").write_bytes(text.encode() if isinstance(text, str) else text)
    return load(tmp_path / "i.json", **options)


def test_a_ranked_file_of_format_1_opens_whole():
    instance = load(FIXTURES / "instance_ranked_v1.json")
    rows = [[0, 0, 1, 0], [0, 0.5, 0, 0.5], [0.25, 0, 0, 0.75]]
    assert instance == Instance(2, [10, 4, 4, 0], rows, [2, 3, 1])
    assert (instance.names, instance.error_bound) == (("early", "", "late"), 1e-7)


def test_a_file_of_own_distributions_of_format_1_opens_whole():
    instance = load(FIXTURES / "instance_own_v1.json")
    value = 0.0
    for _ in range(10):
        value += 2 * math.exp(-value / 2)
    for values in ([3, 5, 5, 8], [3, 5, 5, 8], [0, 4]):
        value = np.maximum(values, value).mean()
    assert (instance.agents, instance.names[0]) == (13, "coin")
    assert abs(expected_value(instance) - value) <= instance.error_bound <= 1e-6 * value


def test_a_file_of_streams_of_format_2_opens_whole(tmp_path):
    instance = load(FIXTURES / "instance_streams_v2.json")
    agents = [{1: 1}, {3: 0.25, 1.5: 0.75}, {10: 0.2, 0: 0.8}]
    assert instance == from_agents(2, agents, [2, 1, 1], expected=[None, 2.5, None])
    assert instance != from_agents(2, agents, [2, 1, 1])
    save(instance, tmp_path / "i.json")
    assert json.loads((tmp_path / "i.json").read_text())["format"] == 2
    assert load(tmp_path / "i.json") == instance


def test_a_file_with_an_order_of_format_2_opens_whole_and_the_order_can_be_overridden():
    path = FIXTURES / "instance_order_v2.json"
    given = Instance(1, [4, 1, 0], [[0, 1, 0], [0.25, 0, 0.75]], [2, 1])
    assert load(path) == given.with_order("random") != given == load(path, order="given")
    with pytest.raises(InputError, match="Did you mean 'chosen'"):
        load(path, order="chose")


@pytest.mark.parametrize("negative, mean", [("skip", 3), ("zero", 2)])
def test_negative_samples_are_skipped_or_worth_nothing(tmp_path, negative, mean):
    content = {"slots": 1, "agents": [{"samples": [2, -5, 4]}]}
    with pytest.raises(InputError, match=r"samples\[1\]: -5 is negative.*--negative"):
        loaded(tmp_path, content)
    with pytest.warns(InputWarning, match="1 of 3 samples are negative"):
        instance = loaded(tmp_path, content, negative=negative)
        assert instance == from_agents(1, [2, -5, 4], negative=negative)
    assert expected_value(instance) == pytest.approx(mean)


@pytest.mark.parametrize("form", ["dense", "own values", "tied values"])
def test_saving_changes_no_digit_and_no_rank(tmp_path, form):
    rng = np.random.default_rng(0)
    if form == "dense":
        instance = Instance(3, [2, 2, 1 / 3, 0, 0], rng.dirichlet(np.ones(5), 4), [1, 7, 10**6, 2])
    else:
        instance = from_agents(3, list(rng.random((500, 3))))
    if form == "tied values":
        instance = instance.with_values(instance.values.round(1))
    save(instance, tmp_path / "i.json")
    assert json.loads((tmp_path / "i.json").read_text())["format"] == 1
    assert (tmp_path / "i.json").stat().st_size < 100_000
    assert load(tmp_path / "i.json") == instance == pickle.loads(pickle.dumps(instance))


def test_equal_values_are_distinct_when_shared_and_one_type_when_own(tmp_path):
    agent = {"probabilities": [0.2, 0.3, 0.5]}
    shared = loaded(tmp_path, {"slots": 1, "values": [1, 5, 1], "agents": [agent]})
    own = loaded(tmp_path, {"slots": 1, "agents": [{"values": [1, 5, 1], **agent}]})
    assert shared.probabilities.tolist() == [[0.3, 0.2, 0.5]]
    assert own.probabilities.tolist() == [[0.3, 0.7]]


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be", "cp1252"]
)
@pytest.mark.filterwarnings("ignore:The file is not Unicode")
def test_any_encoding_gives_the_same_instance(tmp_path, six_agents, encoding):
    text = SIX.replace('"count": 2', '"count": 2, "name": "Café"').replace("\n", "\r\n")
    instance = loaded(tmp_path, text.encode(encoding))
    assert (instance, instance.names[0]) == (six_agents, "Café")


def test_rounding_noise_and_fractions_are_fine(tmp_path):
    for third in (0.333333, "1/3"):
        agents = [{"values": [3, 6, 9], "probabilities": [third] * 3}]
        assert expected_value(loaded(tmp_path, {"slots": 1, "agents": agents})) == pytest.approx(6)


def test_missing_samples_are_counted(tmp_path):
    with pytest.warns(InputWarning, match="1 of 3 are missing"):
        instance = loaded(tmp_path, {"slots": 1, "agents": [{"samples": [2, None, 4]}]})
    assert expected_value(instance) == 3


def test_a_commands_output_is_an_input(cli, tmp_path):
    found = cli("guarantee", EXAMPLES / "six_agents.json", "--json")
    worst = loaded(tmp_path, found.out)
    assert worst == load(found.json) == load(found.json["instance"])
    assert expected_value(worst) / expected_value(worst, "prophet") == pytest.approx(0.7031192)


@pytest.mark.parametrize(
    "old, new, message",
    [
        ("[10,", "[NaN,", r"values[0] is nan"),
        ("[10,", "[Infinity,", r"values[0] is inf"),
        ("[10,", "[1e999999999,", r"values[0] is inf"),
        ("[10,", "[-10,", r"values[0] is -10"),
        ("[10,", "[true,", r"values[0] is True"),
        ("[10,", '["ten",', r"values[0] is 'ten'"),
        ("[10,", f"[{'9' * 5000},", "thousands of digits"),
        ("[10,", "[11, 10,", "has 4 entries, but there are 5 types"),
        ("0.3,", "0.31,", "agents[1].probabilities must sum to 1, but the sum is 1.01"),
        ("0.3,", "-0.3,", "agents[1].probabilities[1] is -0.3"),
        ('"count": 3', '"cuont": 3', "agents[1]: Unknown key 'cuont'. Did you mean 'count'?"),
        ('"count": 3', '"count": 2.5', "agents[1].count must be a whole number"),
        ('"count": 3', '"count": 1e12', "above the limit"),
        ('"count": 3', '"count": 3, "count": 4', "'count' is given twice"),
        ('"count": 3', '"count": 3,', "line 3, column"),
        ('"slots": 2', '"slots": -1', "slots must be at least 0"),
        ('"slots": 2,', "", 'has no "slots"'),
        ('"slots": 2', '"slots": 2, "description": ' + "[" * 10**5, "depth of nesting"),
    ],
    ids=lambda text: text[:20],
)
def test_bad_input_exits_2_with_the_place(cli, tmp_path, old, new, message):
    assert SIX.count(old) == 1
    (tmp_path / "bad.json").write_text(SIX.replace(old, new))
    run = cli("compare", tmp_path / "bad.json", "--json")
    assert (run.status, run.out) == (2, "")
    assert message in run.err and "bad.json" in run.err


def test_a_later_format_asks_for_an_upgrade(tmp_path):
    with pytest.raises(InputError, match="Upgrade tightness"):
        loaded(tmp_path, {"format": 4, "something new": 1})


_KEYS = "format slots values agents probabilities count name types samples distribution parameters"
_KEYS += " expected order"
_JSON = st.recursive(
    st.none()
    | st.booleans()
    | st.floats()
    | st.integers(-2, 4)
    | st.integers()
    | st.text(max_size=4),
    lambda inner: (
        st.lists(inner, max_size=4) | st.dictionaries(st.sampled_from(_KEYS.split()), inner)
    ),
    max_leaves=6,
)


def _places(item):
    for key in list(item) if isinstance(item, dict) else range(len(item)):
        yield item, key
        if isinstance(item[key], dict | list):
            yield from _places(item[key])


@settings(max_examples=400)
@given(name=st.sampled_from(["ranked", "own"]), data=st.data())
def test_any_edit_gives_an_instance_or_a_clear_error(tmp_path_factory, name, data):
    text = (FIXTURES / f"instance_{name}_v1.json").read_text()
    content = json.loads(
        text.replace('"expon", "parameters": {"scale"', '"poisson", "parameters": {"mu"')
    )
    owner, key = data.draw(st.sampled_from(list(_places(content))))
    if isinstance(owner, dict) and data.draw(st.booleans()):
        key = data.draw(st.sampled_from(_KEYS.split()))
    owner[key] = data.draw(_JSON)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        try:
            instance = loaded(tmp_path_factory.getbasetemp(), content, tolerance=0.01)
        except InputError as error:
            assert "i.json" in str(error)
        else:
            assert np.allclose(instance.distributions.block_probabilities.sum(axis=1), 1)
