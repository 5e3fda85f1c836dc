"""``tightness search``: the job, its result, a table of results, and how they are shown."""
