"""Callers use the methods of rules and arrival models, and seldom ask which one they hold."""

import ast
from pathlib import Path

from simulate.arrivals import playing  # noqa: F401  (it imports every class of rule)
from simulate.instances.type_distributions import ORDERS
from simulate.rules.interface import Rule

ROOT = Path(__file__).parents[2]
TREES = {
    path.relative_to(ROOT).as_posix(): ast.parse(path.read_text("utf-8"))
    for layer in ("tightness", "adversary", "policies", "simulate")
    for path in (ROOT / layer).rglob("*.py")
}


def with_subclasses(kind):
    return {kind}.union(*map(with_subclasses, kind.__subclasses__()))


RULES = {kind for kind in with_subclasses(Rule) if kind.__module__.startswith("simulate.")}
RULE_NAMES = {kind.__name__ for kind in RULES}
RULE_FIELDS = {"price", "prices", "cutoff", "cutoffs", "tie_break", "visits", "lattice", "rules"}


def words(node):
    """The names, attributes and constants in an expression."""
    fields = ("id", "attr", "value")
    found = (getattr(part, field, None) for part in ast.walk(node) for field in fields)
    return {word for word in found if isinstance(word, str)}


def asks_class(node):
    match node:
        case ast.Call(func=ast.Name("isinstance" | "issubclass"), args=[_, kinds]):
            return bool(words(kinds) & RULE_NAMES)
        case ast.Call(func=ast.Name("getattr" | "hasattr"), args=[_, name, *_]):
            return bool(words(name) & RULE_FIELDS)
        case ast.MatchClass(cls=kind):
            return bool(words(kind) & RULE_NAMES)
        case ast.Compare():
            return bool(words(node) & {"type", "__class__"} and words(node) & RULE_NAMES)
    return False


def asks_arrival(node):
    """Whether it compares something with the name of an order, or `expected` with None."""
    match node:
        case ast.Compare(left=ast.Attribute(attr="expected"), comparators=[ast.Constant(None)]):
            return True
        case ast.Compare(left=ast.NamedExpr(value=ast.Attribute(attr="expected"))):
            return True
        case ast.Compare() | ast.MatchValue():
            constants = {part.value for part in ast.walk(node) if isinstance(part, ast.Constant)}
            return bool(constants & set(ORDERS))
    return False


def lines(asks, trees):
    nodes = ((name, node) for name, tree in trees.items() for node in ast.walk(tree))
    return sorted({(name, node.lineno) for name, node in nodes if asks(node)})


def test_each_way_of_asking_is_counted():
    source = """\
isinstance(rule, Table | Tour)
type(rule) is Threshold
getattr(rule, "price", None)
match rule:
    case Mixture(): pass
instance.order in ("random", "chosen")
given.expected is None
isinstance(plan, Callback) or print(instance.order)
"""
    trees = {"": ast.parse(source)}
    assert [line for _, line in lines(asks_class, trees)] == [1, 2, 3, 5]
    assert [line for _, line in lines(asks_arrival, trees)] == [6, 7]


def test_few_lines_ask_which_class_a_rule_is():
    found = lines(asks_class, TREES)
    assert len(found) <= 15, found


def test_few_files_outside_the_arrival_models_ask_about_the_order_or_streams():
    files = {name for name, _ in lines(asks_arrival, TREES)}
    outside = sorted(name for name in files if not name.startswith("simulate/arrivals/"))
    assert len(outside) <= 10, outside
