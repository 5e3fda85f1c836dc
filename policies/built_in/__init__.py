"""One file for each built-in policy. `policies.declaration` says what such a file holds."""
