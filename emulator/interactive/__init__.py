"""Results in a Python session or a notebook: tables, graphs, plots, displays and progress."""
