"""The state of a run between two epochs, in a form that loads on any partition."""
