"""The search for a decoder's best settings."""
