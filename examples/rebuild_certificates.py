"""Write and verify certificates in a folder: the paper's table, two slots, and each record.

Run ``python examples/rebuild_certificates.py FOLDER``.
"""

import math
import sys
from pathlib import Path

import tightness

folder = Path(sys.argv[1] if sys.argv[1:] else "certificates")
folder.mkdir(parents=True, exist_ok=True)
for k in range(1, 6):
    tightness.tight_ratio(k, 1000, iid=True).certify(folder / f"iid_k{k}_n1000.json")
for n in (4, math.inf):
    tightness.tight_ratio(2, n).certify(folder / f"two_slots_n{n}.json")
tightness.tight_ratio(2, 8, benchmark="ex-ante").certify(folder / "two_slots_ex_ante_n8.json")
for record in sorted(Path(__file__).with_name("records").glob("*.json")):
    tightness.certify(tightness.load(record), folder / f"open_{record.name}")
for path in sorted(folder.glob("*.json")):
    verdict = tightness.verify(path)
    print(f"{path.name:<27}{'valid' if verdict.valid else 'INVALID':<9}", *verdict.claims)
