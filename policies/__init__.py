"""Choose a rule: the DP, static and oblivious thresholds, classic rules, and users' own."""
