"""Reading and writing users' files.

A table passes through these steps, each in its own module or folder:

1. `grids` opens the file or data frame, finds the header, and keeps the body by column.
2. `summaries` finds the rows that are totals or footers, and `filters` applies ``--where``.
3. `columns` holds what is left, and reads its numbers.
4. `tables` makes an instance of it. Or `histories` makes a history, with `history_columns` for the
   parts that the columns play, and `calendars` for dates, times of day and zones.

JSON goes through `strict_json` and `instance_json`, and all writing through `output`. Throughout,
where a file does not settle a matter, we warn or refuse, and name the flag that does.
"""
