# Synthesizes, places and routes @name@ out of context. Reports go to the current folder.
#
#   vivado -mode batch -source @name@.tcl [-tclargs PART]
#
# The exit status is 1 if the clock of @name@.xdc is missed.
set here [file dirname [file normalize [info script]]]
set part [expr {$argc > 0 ? [lindex $argv 0] : "xcku5p-ffvb676-2-e"}]

# These commands take lists, so a path with a space must be one.
read_verilog [list [file join $here @name@.v]]
read_xdc -mode out_of_context [list [file join $here @name@.xdc]]
synth_design -top @name@ -part $part -mode out_of_context
opt_design
place_design
route_design
report_utilization -file @name@_utilization.txt
report_timing_summary -file @name@_timing.txt
write_checkpoint -force @name@.dcp

set slack [get_property SLACK [get_timing_paths -setup -max_paths 1]]
puts "@name@: worst setup slack $slack ns at a period of @ns@ ns"
exit [expr {$slack < 0}]
