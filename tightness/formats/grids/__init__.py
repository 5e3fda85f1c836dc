"""Each kind of file or data frame as a grid of cells."""
