"""Monte Carlo. It shares no arithmetic with the recursions, since it is their check."""
