"""What is played: instances, the laws of values, and rules."""
