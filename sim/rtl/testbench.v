// Checks a boxplus decoder against the golden vectors beside this file. Plain Verilog-2005.
// Compile it with the decoder, and run it in this folder. It prints PASS or FAIL.
//
//   BOXPLUS_DECODER   the decoder's module name
//   BOXPLUS_VECTORS   this folder, as a string that ends in a slash, to run somewhere else
//   BOXPLUS_TIMEOUT   the most cycles to wait for a result
`timescale 1ns / 1ps
`ifndef BOXPLUS_DECODER
`define BOXPLUS_DECODER boxplus_decoder
`endif
`ifndef BOXPLUS_VECTORS
`define BOXPLUS_VECTORS "./"
`endif
`ifndef BOXPLUS_TIMEOUT
`define BOXPLUS_TIMEOUT 64'd@timeout@
`endif

module boxplus_testbench;
  localparam SHOTS = @shots@;
  localparam SYNDROME_BITS = @syndrome_bits@;
  localparam ESTIMATE_BITS = @estimate_bits@;

  reg [SYNDROME_BITS-1:0] syndromes [0:SHOTS-1];
  reg [ESTIMATE_BITS-1:0] estimates [0:SHOTS-1];
  reg                     converged [0:SHOTS-1];
  reg [15:0]              iterations[0:SHOTS-1];

  reg clk = 0, rst = 1, in_valid = 0, out_ready = 0;
  reg [SYNDROME_BITS-1:0] in_syndrome = 0;
  wire in_ready, out_valid, out_converged;
  wire [ESTIMATE_BITS-1:0] out_estimate;
  wire [15:0] out_iterations;

  `BOXPLUS_DECODER decoder (
    .clk(clk), .rst(rst),
    .in_valid(in_valid), .in_ready(in_ready), .in_syndrome(in_syndrome),
    .out_valid(out_valid), .out_ready(out_ready), .out_estimate(out_estimate),
    .out_converged(out_converged), .out_iterations(out_iterations)
  );

  integer sent = 0, received = 0;
  reg [63:0] cycle = 0, waited = 0;
  reg [15:0] noise = 16'hace1;  // an LFSR, for input gaps and backpressure
  reg taken = 0, failed = 0;

  task fail;
    begin
      failed = 1;
`ifdef __ICARUS__
      $fatal;
`else
      $stop;
`endif
      $finish;
    end
  endtask

  initial begin
    $readmemh({`BOXPLUS_VECTORS, "syndromes.mem"}, syndromes);
    $readmemh({`BOXPLUS_VECTORS, "estimates.mem"}, estimates);
    $readmemh({`BOXPLUS_VECTORS, "converged.mem"}, converged);
    $readmemh({`BOXPLUS_VECTORS, "iterations.mem"}, iterations);
    if ((iterations[SHOTS-1] > 0) !== 1'b1) begin
      $display("FAIL: the vectors were not read. Run in their folder, or define BOXPLUS_VECTORS");
      fail;
    end
  end

  always #5 clk = !clk;

  // The decoder's inputs change on the falling edge, away from the edge that reads them.
  always @(negedge clk) begin
    rst <= cycle < 16;  // long enough for a vendor netlist's global reset
    out_ready <= noise[1:0] != 0;
    in_valid <= !rst && sent < SHOTS && (in_valid || noise[3:2] != 0) && !taken;
    if (sent < SHOTS) in_syndrome <= syndromes[sent];
  end

  always @(posedge clk) begin
    cycle <= cycle + 1;
    waited <= waited + 1;
    noise <= {noise[14:0], noise[15] ^ noise[13] ^ noise[12] ^ noise[10]};
    taken <= in_valid && in_ready;
    if (in_valid && in_ready) sent <= sent + 1;
    if (!rst && out_valid !== 1'b0) begin
      if (out_valid !== 1'b1 || received >= sent || out_estimate !== estimates[received]
          || out_converged !== converged[received] || out_iterations !== iterations[received]) begin
        $display("FAIL: shot %0d", received);
        $display("  RTL:   estimate %h, converged %b, iterations %0d",
                 out_estimate, out_converged, out_iterations);
        $display("  model: estimate %h, converged %b, iterations %0d",
                 estimates[received], converged[received], iterations[received]);
        fail;
      end
      if (out_ready) begin
        received <= received + 1;
        waited <= 0;
      end
    end
    if (waited > `BOXPLUS_TIMEOUT) begin
      $display("FAIL: shot %0d: no result after %0d cycles", received, waited);
      fail;
    end
    if (received == SHOTS && !failed) begin
      $display("PASS: %0d shots equal the model", SHOTS);
      $finish;
    end
  end
endmodule
