"""RTL against the model: golden vectors, the cocotb bench, and the simulators that run it."""
