"""Experiments: RTL simulation, golden vectors, sweeps, tuning and plots."""
