"""Combinational units. Each equals the model's function of the same name."""
