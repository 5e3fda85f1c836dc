"""The search on a given structure of resources. Start reading at `structure_problem`."""
