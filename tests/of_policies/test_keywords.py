"""A policy's parameters, in brackets or through functools.partial, and the built-in `price`."""

import pickle
from functools import partial

import pytest
from oracles import EXAMPLES
from pytest import approx

import tightness
from adversary.contenders import resolve
from tightness import InputError, PolicyError, expected_value

SOURCE = """
import tightness

def post(instance, at=1, note=""):
    return tightness.posted_price(instance, at)

@tightness.oblivious
def top(distributions, cutoff):
    return tightness.Threshold(cutoff)

@tightness.online
def clears(offer, at=1):
    return offer.value >= at

class Clears:
    def __init__(self, at=1, seen=()):
        self.at, self.seen = at, seen

    def accept(self, offer):
        if isinstance(self.seen, list):
            assert len(self.seen) == offer.agent
            self.seen.append(offer.value)
        return offer.value >= self.at

made = Clears()
"""
AT_FOUR = 5.452  # what the price 4 earns on six_agents


@pytest.fixture
def mine(tmp_path):
    path = tmp_path / "a(1):b(2)" / "mine.py"
    path.parent.mkdir()
    path.write_text(SOURCE)
    return path


def test_keywords_reach_each_form_and_the_whole_text_is_the_key(cli, mine):
    calls = ["post( at=4,note='a:b(c)' )", "top(cutoff=1)", "clears(at=4)", "Clears(at=4, seen=[])"]
    names = ["price(at=4)", *(f"{mine}:{call}" for call in calls)]
    flags = [part for name in names for part in ("--policy", name)]
    found = cli("compare", EXAMPLES / "six_agents.json", *flags, "--paths", 500, "--json").json
    assert list(found["policies"]) == names
    assert found["policies"]["price(at=4)"]["value"] == approx(AT_FOUR)
    assert len({each["simulated"]["mean"] for each in found["policies"].values()}) == 1


def test_a_partial_keeps_the_form_of_what_it_wraps(six_agents):
    own = {}
    exec(SOURCE, own)
    policies = {name: partial(own[name], at=4) for name in ("post", "clears", "Clears")}
    policies["top"] = partial(own["top"], cutoff=1)
    run = tightness.monte_carlo(six_agents, policies | {"price": "price(at=4)"}, 300)
    assert {run[name].mean for name in policies} == {run["price"].mean}
    assert tightness.guarantee(six_agents, policies["top"]).lower == approx(0.5345)


def test_keywords_survive_pickling_and_tell_studies_apart(six_agents, mine):
    for name in ("price", f"{mine}:post"):
        four, same, five = (resolve(name + text) for text in ("(at=4)", "( at = 4 )", "(at=5)"))
        assert pickle.loads(pickle.dumps(four)).value(six_agents) == approx(AT_FOUR)
        assert four.fingerprint() == same.fingerprint() != five.fingerprint()
    post = resolve(f"{mine}:post").load()
    assert len({resolve(partial(post, at=at)).fingerprint() for at in (4, 4, 5)}) == 2


def test_an_older_study_of_a_fixed_rule_resumes(tmp_path):
    def search(rule):
        return tightness.search(1, 2, policy=rule, trials=1, study=tmp_path)

    first = search(tightness.Threshold(0))
    with pytest.raises(InputError, match="other settings"):
        search(tightness.Threshold(0, 0.5))
    journal = tmp_path / "journal.log"
    journal.write_text(journal.read_text().replace("Threshold (rule ", "Threshold ("))
    assert search(tightness.Threshold(0)).ratio == first.ratio


@pytest.mark.parametrize(
    "text, message",
    [
        ("price", "needs a value for at"),
        ("price(att=3)", "Unknown keyword 'att'. Did you mean 'at'"),
        ("price(at='3')", "needs a number"),
        ("price(at=-1)", "needs a number"),
        ("price(3)", "needs a keyword"),
        ("price(**{'at': 3})", "needs a keyword"),
        ("price(at=1, at=2)", "given twice"),
        ("price(at=3", "Cannot read the brackets"),
        ("price(at=3)(at=4)", "Cannot read the brackets"),
        ("price(at=2*3)", "not a literal"),
        ("prize(at=3)", "Did you mean 'price'"),
        ("dp(at=3)", "Unknown keyword 'at'. There are none"),
        ("oblivious(tuning=3)", "Unknown keyword 'tuning'"),
        ("{mine}:post(instance=3)", "Unknown keyword 'instance'"),
        ("{mine}:Clears(price=3)", "Unknown keyword 'price'"),
        ("{mine}:top", "needs a value for cutoff"),
        ("{mine}:made(at=3)", "takes no keywords"),
    ],
)
def test_a_bad_parameter_is_named(six_agents, mine, text, message):
    with pytest.raises(InputError, match=message):
        expected_value(six_agents, text.replace("{mine}", str(mine)))


def test_nothing_in_the_brackets_is_run(six_agents, tmp_path):
    marker = tmp_path / "ran"
    with pytest.raises(InputError, match="not a literal"):
        expected_value(six_agents, f"price(at=open({str(marker)!r}, 'w').write('4'))")
    assert not marker.exists()


def test_a_price_is_backtested_as_posted():
    history = tightness.load_history(
        EXAMPLES / "synthetic_nights.csv", value="price", season="night", lead="days_before"
    )
    by_hand = tightness.online(lambda offer: offer.value >= 120)
    found = tightness.backtest(history, 12, policies={"a": "price(at=120)", "b": by_hand})
    posted, asked = found.to_dict()["policies"].values()
    assert posted["total"] == asked["total"] > 0


@pytest.mark.parametrize(
    "policy, decorator",
    [
        (lambda each: each.value > 3, "online"),
        (lambda offer: offer[0] > 3, "online"),
        (lambda each: True, "online"),
        (lambda given: tightness.Threshold(int(given.demand.argmax())), "oblivious"),
    ],
)
def test_a_missing_decorator_is_named(six_agents, policy, decorator):
    with pytest.raises(PolicyError, match=f"put @tightness.{decorator} above"):
        tightness.compare(six_agents, [policy])
