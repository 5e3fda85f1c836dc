"""The adversary: a search for the instance on which a policy does worst.

`problem` says what a kind of search must supply, and `slots` supplies it for k like slots. The
other modules serve any problem: `strategy` has Optuna choose the trials, `workers` runs them,
`study` stores them, `coordinator` ties those together, and `conclusion` checks the winner.
"""
