"""Finding the rows of a table that are not data: totals, subtotals, averages and footers.

Neither a word nor a sum is proof alone: a firm may be called Total, and 10, 20, 30 may be data.
So three kinds of evidence are weighed: a row's *caption* (`captions`), whether its value is the sum
or mean of a *run* of rows next to it (`arithmetic`), and whether it lacks cells that the other rows
have (`surroundings`). `finding.find_summaries` is the entry point. A row that is still in doubt is
kept, and reported.
"""
