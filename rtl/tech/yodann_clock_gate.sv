// Passes the next high pulse of `clk_i` if `enable_i` is high when that pulse begins.
//
// Replace this module with the integrated clock-gating cell of your technology.
module yodann_clock_gate (
    input  logic clk_i,
    input  logic enable_i,
    output logic clk_o
);

  logic enable_q;

  always_latch begin
    if (!clk_i) enable_q = enable_i;
  end

  assign clk_o = clk_i && enable_q;

endmodule
