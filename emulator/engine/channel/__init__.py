"""Where nodes are, and what a signal loses on its way from one to another."""
