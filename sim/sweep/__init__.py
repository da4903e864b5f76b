"""Monte Carlo sweeps: seeded errors, cut into chunks, counted on workers and kept in a CSV file."""
