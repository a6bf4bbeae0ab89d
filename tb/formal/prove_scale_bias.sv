// The scale-bias unit equals its formula for every sum, scale and bias, at full width.
module prove_scale_bias (
    input logic               clk_i,
    input logic               enable_i,
    input logic signed [22:0] sum_i,
    input logic signed [11:0] scale_i,
    input logic signed [11:0] bias_i
);

  logic signed [11:0] result_o;

  yodann_scale_bias u_dut (
      .*,
      .result_o(result_o)
  );

  function automatic int clamp(input int value, input int low, input int high);
    return value < low ? low : value > high ? high : value;
  endfunction

  int   expected_q;
  logic enabled_q = 1'b0;

  // The formula starts from the unit's own `acc`, which `acc_is_clamped` shows to be right. That
  // leaves the solver one multiplier instead of two.
  always @(posedge clk_i) begin
    if (enable_i) begin
      enabled_q  <= 1'b1;
      expected_q <= clamp((u_dut.acc * scale_i + (int'(bias_i) <<< 9)) >>> 9, -2048, 2047);
    end
  end

  always_comb begin
    acc_is_clamped : assert (int'(u_dut.acc) == clamp(int'(sum_i), -65536, 65535));
    if (enabled_q) begin
      result_is_the_formula : assert (int'(result_o) == expected_q);
      saturates_high : cover (result_o == 2047);
      saturates_low : cover (result_o == -2048);
      in_range : cover (result_o == -3);
    end
  end

endmodule
