"""Altering a certificate, and testing that one is tight."""

import json

from tightness import verify


def tampered(path, source, change):
    content = json.loads(source.read_text())
    change(content)
    path.write_text(json.dumps(content))
    return path


def encloses(path, lower, upper):
    """It verifies, costs under 1e-8, and neither claim can be moved 1e-9 past the truth."""
    verdict, original = verify(path), path.with_name("original.json")
    assert verdict.valid
    assert verdict.lower <= lower <= upper <= verdict.upper
    assert verdict.upper - verdict.lower <= upper - lower + 1e-8
    original.write_text(path.read_text())
    for side, false in (("lower", upper + 1e-9), ("upper", lower - 1e-9)):
        assert not verify(
            tampered(path, original, lambda c, s=side, f=false: c.update({s: repr(float(f))}))
        )
    return True


def setting(*keys, to):
    def change(content):
        for key in keys[:-1]:
            content = content[key]
        content[keys[-1]] = to(content[keys[-1]]) if callable(to) else to

    return change
