"""Word lengths: `profile` and `explore`."""
