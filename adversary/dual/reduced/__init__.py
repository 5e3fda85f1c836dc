"""The reduced family of instances, which holds the worst case of the DP at every k and n."""
