"""Codes: the problems that boxplus decodes, their constructions, and a catalogue."""
