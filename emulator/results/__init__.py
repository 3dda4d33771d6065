"""What a run gives back, and the writers of its files."""
