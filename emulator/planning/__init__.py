"""Planners: they decide where sensors go before a run."""
