"""The MACs and PHYs."""
