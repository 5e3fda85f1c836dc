"""`tune`: the parameters of a policy whose worst case is best."""
