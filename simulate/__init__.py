"""Play a rule on an instance: instances, rules, benchmarks, exact recursion, Monte Carlo."""
