# The clock of @name@, for Vivado, when the decoder is built out of context.
# Inside a larger design, leave this file out: that design's clock reaches the decoder.
create_clock -name clk -period @ns@ [get_ports clk]
