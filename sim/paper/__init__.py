"""Lai and Kuo's figures, and the decoders that they compare Algorithm 1 with."""
