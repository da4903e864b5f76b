"""Pipelined node units, which take a new node, or a part of a large one, in every cycle."""
