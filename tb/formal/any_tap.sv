// Any one product of the convolution: the solver picks it, and it then stays the same.
//
// The tap may lie beyond the kernel, in the rest of its square of operators.
module any_tap
  import spec_pkg::*;
#(
    parameter int NumCh = 32,
    parameter int Dense = 0
) (
    input  logic          clk_i,
    input  shape_t        shape_i,
    output place_t        place_o,   // the output's column and row, and the input channel
    output shortint       output_o,  // the output channel
    output logic    [2:0] i_o,
    output logic    [2:0] j_o,
    output logic          exists_o,  // with filters of this shape

    output logic [$clog2(NumCh)-1:0] unit_o,
    output logic [              1:0] kernel_o
);

  logic [12:0] x_q;
  logic [9:0] y_q;
  logic [yodann_pkg::channel_width(NumCh, Dense)-1:0] c_q;
  shortint side;

  always_ff @(posedge clk_i) begin
    {x_q, y_q, c_q, kernel_o, unit_o, i_o, j_o} <= {x_q, y_q, c_q, kernel_o, unit_o, i_o, j_o};
  end

  assign place_o = {16'(x_q), 16'(y_q), 16'(c_q)};
  assign output_o = 16'({kernel_o, unit_o});
  assign side = side_of(split_of(shape_i, Dense));
  assign exists_o = place_o.c < shape_i.inputs && output_o < shape_i.outputs &&
      i_o < side && j_o < side;

endmodule
