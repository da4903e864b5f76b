"""The behavior of the decoders: codes, graphs, arithmetic and files. Never imports Amaranth."""
