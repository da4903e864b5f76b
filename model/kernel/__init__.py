"""The fast kernel: the reference model, many shots side by side in vector lanes."""
