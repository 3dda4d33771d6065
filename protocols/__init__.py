"""The built-in protocols. They use nothing that a user's protocol cannot."""
