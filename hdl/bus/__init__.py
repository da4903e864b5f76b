"""What stands between a decoder and its user: AXI4-Stream, a serial link, logical flips."""
