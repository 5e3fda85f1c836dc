"""A file or folder for each command: compute, and return a result that describes itself."""
