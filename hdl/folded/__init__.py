"""The folded decoder: a few node units shared in time, with the messages in block RAM."""
