"""Synthesis, place and route, and board images, with Yosys and nextpnr."""
