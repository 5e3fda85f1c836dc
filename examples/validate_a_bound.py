"""Validate a bound: with two slots and ten IID agents, the DP earns 0.864 of the prophet."""

import tempfile
from pathlib import Path

import tightness

tight = tightness.tight_ratio(slots=2, agents=10, iid=True)
print(tight)

# The ratio comes with a worst instance, so no better bound is true.
comparison = tightness.compare(tight.instance, ["dp"])
print("\nOn the worst instance:", comparison.policies["dp"].ratios["prophet"])

# A certificate proves both sides again without floating point.
with tempfile.TemporaryDirectory() as folder:
    tight.certify(Path(folder, "certificate.json"))
    print(tightness.verify(Path(folder, "certificate.json")))
