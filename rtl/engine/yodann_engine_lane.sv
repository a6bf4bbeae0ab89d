// Turns one value into one result, in a pipeline of six stages:
//
//   result = clamp(round(((value + partial) * multiplier + shortcut * R + bias) / 2 ** shift))
//
// Every stage is wide enough for all inputs, so only the clamp limits a result.
module yodann_engine_lane
  import yodann_engine_pkg::*;
(
    input logic clk_i,
    input logic flush_i,
    input logic advance_i,

    // Stable while it holds values
    input logic signed [25:0] shortcut_multiplier_i,  // R
    input logic        [ 1:0] rounding_i,
    input logic signed [31:0] low_i,
    input logic signed [31:0] high_i,

    input logic               valid_i,
    input logic signed [31:0] value_i,
    input logic signed [31:0] partial_i,
    input logic signed [15:0] shortcut_i,
    input scale_t             scale_i,     // one stage after its value

    output logic        valid_o,
    output logic [31:0] result_o
);

  logic [5:0] valid_q, moves;

  assign moves   = advance_i ? {valid_q[4:0], valid_i} : '0;
  assign valid_o = valid_q[5];

  always_ff @(posedge clk_i) begin
    if (flush_i) valid_q <= '0;
    else if (advance_i) valid_q <= moves;
  end

  // Whether to add one to `exact` >>> `shift`, which has been rounded down.
  function automatic logic rounds_up(input logic [59:0] exact, input logic [5:0] shift,
                                     input logic [1:0] rounding);
    logic [63:0] extended, dropped;
    logic half, beyond_half;
    extended = {{4{exact[59]}}, exact};
    dropped = ~({64{1'b1}} << shift);
    half = (extended & (dropped ^ (dropped >> 1))) != '0;
    beyond_half = (extended & (dropped >> 1)) != '0;
    case (rounding)
      RoundTowardZero: rounds_up = exact[59] && (half || beyond_half);
      RoundToNearest: rounds_up = half && (beyond_half || extended[shift]);
      default: rounds_up = 1'b0;
    endcase
  endfunction

  // As the limits are whole numbers, comparing before the rounding gives the same result.
  function automatic logic [31:0] clamp(input logic signed [59:0] floor, input logic up,
                                        input logic signed [31:0] low,
                                        input logic signed [31:0] high);
    if (floor < 60'(low)) clamp = low;
    else if (floor >= 60'(high)) clamp = high;
    else clamp = floor[31:0] + 32'(up);
  endfunction

  logic signed [31:0] value_q, partial_q;
  logic signed [15:0] shortcut_q;
  logic signed [32:0] total_q;
  logic signed [25:0] multiplier_q;
  logic signed [48:0] offset_q, lower_q;
  logic signed [42:0] upper_q;
  logic signed [59:0] exact_q, floor_q;
  logic [5:0] shift1_q, shift2_q, shift3_q;  // by stage
  logic up_q;

  logic signed [47:0] bias;
  logic signed [16:0] upper_total, lower_total;

  assign bias = scale_i.bias;
  assign upper_total = total_q[32:16];
  assign lower_total = {1'b0, total_q[15:0]};

  always_ff @(posedge clk_i) begin
    if (moves[0]) begin
      value_q <= value_i;
      partial_q <= partial_i;
      shortcut_q <= shortcut_i;
    end
    if (moves[1]) begin
      total_q <= 33'(value_q) + 33'(partial_q);
      offset_q <= 49'(shortcut_q) * 49'(shortcut_multiplier_i) + 49'(bias);
      multiplier_q <= scale_i.multiplier;
      shift1_q <= scale_i.shift;
    end
    // The whole product would take longer than the chip's longest path.
    if (moves[2]) begin
      upper_q  <= 43'(upper_total) * 43'(multiplier_q);
      lower_q  <= 49'(lower_total) * 49'(multiplier_q) + offset_q;
      shift2_q <= shift1_q;
    end
    if (moves[3]) begin
      exact_q  <= (60'(upper_q) <<< 16) + 60'(lower_q);
      shift3_q <= shift2_q;
    end
    if (moves[4]) begin
      floor_q <= exact_q >>> shift3_q;
      up_q <= rounds_up(exact_q, shift3_q, rounding_i);
    end
    if (moves[5]) result_o <= clamp(floor_q, up_q, low_i, high_i);
  end

`ifdef YODANN_ASSERT
  // verilator coverage_off
  // It promises
  `YODANN_ASSERT(ResultIsWithinItsLimits, flush_i || !valid_o || ($signed(result_o)
                 >= low_i && $signed(result_o) <= high_i))
  // verilator coverage_on
`endif

endmodule
