// One lane's sum, or maximum, over a window. A window of one value passes it through.
//
// The window's pixels arrive one after another, each in steps of a few channels, so that a pixel is
// one burst. Each step has an accumulator of its own.
module yodann_engine_pool
  import yodann_engine_pkg::*;
(
    input logic clk_i,

    input logic                         max_i,
    input logic                         first_i,  // the window's first pixel
    input logic                         keep_i,   // another follows, so accumulate this one
    input logic [$clog2(PoolSteps)-1:0] step_i,

    input  logic signed [15:0] value_i,
    output logic signed [31:0] pooled_o  // with `value_i`
);

  logic signed [31:0] so_far_q [PoolSteps];
  logic signed [31:0] so_far;
  logic signed [15:0] greatest;

  assign so_far   = so_far_q[step_i];
  assign greatest = value_i > $signed(so_far[15:0]) ? value_i : so_far[15:0];
  assign pooled_o = first_i ? 32'(value_i) : max_i ? 32'(greatest) : so_far + 32'(value_i);

  always_ff @(posedge clk_i) if (keep_i) so_far_q[step_i] <= pooled_o;

endmodule
