"""Medium access: when a radio sends, listens and tries again."""
