"""The certificate checker. It imports the standard library and python-flint, and nothing else.

Numbers are read as exact rationals (`fmpq`). Arithmetic is in balls (`arb`): a midpoint and a
radius that are sure to contain the true value. A comparison of balls is True only if it holds for
every point in them, so ``not (a <= b)`` does not show that a > b. Every step of a proof therefore
has the form ``require(a <= b)``. docs/certificates.md gives the format and the arguments.

Start at `claims`, which reads the `heading` and hands the certificate to one of three modules:

- `instance_claims` proves a ratio or a guarantee on one `exact_instance`. It plays rules with
  `one_threshold` and `arrival_orders`, which stand on `given_order` and `free_slots`.
- `tight_claims` proves a tight ratio, with `quantile_coverage`, `poisson_limit`, `formulas` and
  `two_slot_formulas`.
- `quantile_claims` proves the worst ratio of one quantile policy over all IID distributions.
"""
