"""What nodes consume, and the batteries that it comes from."""
