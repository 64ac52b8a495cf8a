"""Pin and timing files of the supported boards."""
