"""Ground with hills: what a sensor sees of it, for planners and runs alike."""
