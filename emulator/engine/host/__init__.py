"""A host is the logical process of one region."""
