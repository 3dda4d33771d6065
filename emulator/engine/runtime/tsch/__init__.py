"""Python's side of TSCH: schedules, events and results."""
