"""The built-in precoders."""
