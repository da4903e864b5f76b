"""The host of a decoder that runs on a board."""
