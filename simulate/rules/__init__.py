"""Rules: what a policy decides to do on one instance."""
