"""Tools that every layer uses: array checks, errors, compiling, progress reports and solvers."""
