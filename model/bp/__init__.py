"""Belief propagation as the reference defines it: arithmetic, nodes and the decoding loop."""
