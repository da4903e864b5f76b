# The clock of @name@, for Quartus, when the decoder is the top level.
# Inside a larger design, leave this file out: that design's clock reaches the decoder.
create_clock -name clk -period @ns@ [get_ports clk]
derive_clock_uncertainty
