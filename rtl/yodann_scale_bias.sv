// Turns an exact sum into a Q2.9 result, a cycle after `enable_i`:
//
//   acc    = clamp(sum, -65536, 65535)
//   result = clamp((acc * scale + (bias << 9)) >> 9, -2048, 2047)
module yodann_scale_bias
  import yodann_pkg::*;
(
    input  logic                        clk_i,
    input  logic                        enable_i,
    input  logic signed [ SumWidth-1:0] sum_i,
    input  logic signed [WordWidth-1:0] scale_i,
    input  logic signed [WordWidth-1:0] bias_i,
    output logic        [WordWidth-1:0] result_o
);

  localparam int ProductWidth = AccWidth + WordWidth;
  localparam int TotalWidth = ProductWidth - FracBits;

  logic signed [AccWidth-1:0] acc;
  logic signed [ProductWidth-1:0] product;
  logic signed [TotalWidth-1:0] total_q;

  yodann_saturate #(
      .InWidth (SumWidth),
      .OutWidth(AccWidth)
  ) u_saturate_sum (
      .value_i(sum_i),
      .value_o(acc)
  );

  assign product = ProductWidth'(acc) * ProductWidth'(scale_i);

  // The shifted bias has no fraction bits, so it can be added after the product loses its own.
  always_ff @(posedge clk_i) begin
    if (enable_i) total_q <= TotalWidth'(product >>> FracBits) + TotalWidth'(bias_i);
  end

  yodann_saturate #(
      .InWidth (TotalWidth),
      .OutWidth(WordWidth)
  ) u_saturate_result (
      .value_i(total_q),
      .value_o(result_o)
  );

`ifdef YODANN_ASSERT
  // verilator coverage_off
  localparam int MaxAcc = 2 ** (AccWidth - 1) - 1;

  logic [AccWidth-1:0] nearest_limit;
  logic negative;

  assign nearest_limit = AccWidth'(sum_i < 0 ? -MaxAcc - 1 : MaxAcc);
  assign negative = (acc < 0 && scale_i > 0) || (acc > 0 && scale_i < 0);

  // It needs
  `YODANN_ASSERT_KNOWN(OperandsAreKnown, enable_i, {sum_i, scale_i, bias_i})
  // It promises
  `YODANN_ASSERT(SumIsKeptOrClamped, !enable_i || SumWidth'(acc) == sum_i || acc == nearest_limit)
  `YODANN_ASSERT(ProductHasTheRightSign, !enable_i || (product < 0) == negative)
  // verilator coverage_on
`endif

endmodule
