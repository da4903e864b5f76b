"""Plots of sweeps: `curves` groups points and names the groups, and `figure` draws them."""
