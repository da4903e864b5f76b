"""The hardware: Amaranth units and decoders, Verilog export and FPGA flows."""
