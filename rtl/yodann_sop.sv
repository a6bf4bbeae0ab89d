// A sum-of-products unit: 50 operators that each add or subtract a pixel, in two halves.
//
// `first_o` is the sum of all operators, or in dual mode of the lower half; `second_o` is the sum
// of the upper half. Both follow `enable_i` by a cycle. An unused half sees pixels of zero.
module yodann_sop
  import yodann_pkg::*;
#(
    parameter int MultiKernel = 1
) (
    input  logic                           clk_i,
    input  logic                           enable_i,
    input  logic                           dual_i,
    input  logic [                    1:0] used_i,     // the first output, the second
    input  logic [Operators*WordWidth-1:0] pixels_i,
    input  logic [          Operators-1:0] weights_i,  // 1 adds, 0 subtracts
    output logic [           SopWidth-1:0] first_o,
    output logic [           SopWidth-1:0] second_o
);

  localparam int HalfBits = HalfOperators * WordWidth;
  localparam logic [WordWidth-1:0] SignBit = 1 << (WordWidth - 1);

  // An operator subtracts by inverting its pixel and adding one. Flipping the sign bit as well
  // makes every operand positive, 2048 too large, which spares the adder tree any sign extension.
  function automatic logic [SopWidth-1:0] half_sum(
      input logic [HalfBits-1:0] pixels, input logic [HalfOperators-1:0] weights, input int count);
    logic [WordWidth-1:0] operand;
    logic subtract;
    half_sum = SopWidth'(-count * int'(SignBit));
    for (int i = 0; i < count; i++) begin
      subtract = !weights[i];
      operand  = pixels[i*WordWidth+:WordWidth] ^ SignBit ^ {WordWidth{subtract}};
      half_sum = half_sum + SopWidth'(operand) + SopWidth'(subtract);
    end
  endfunction

  function automatic logic [2*SopWidth-1:0] sums(
      input logic [HalfBits-1:0] upper_pixels, input logic [HalfBits-1:0] lower_pixels,
      input logic [Operators-1:0] weights, input logic dual);
    logic [SopWidth-1:0] lower, upper;
    lower = half_sum(lower_pixels, weights[0+:HalfOperators], HalfOperators);
    // Without dual mode, the fiftieth operator has no use.
    upper = half_sum(upper_pixels, weights[HalfOperators+:HalfOperators],
                     MultiKernel != 0 ? HalfOperators : HalfOperators - 1);
    sums = {dual ? upper : SopWidth'(0), dual ? lower : lower + upper};
  endfunction

  logic dual;
  logic [HalfBits-1:0] lower_pixels, upper_pixels;

  assign dual = MultiKernel != 0 && dual_i;
  assign lower_pixels = used_i[0] ? pixels_i[0+:HalfBits] : '0;
  assign upper_pixels = used_i[dual] ? pixels_i[HalfBits+:HalfBits] : '0;

  always_ff @(posedge clk_i) begin
    if (enable_i && used_i[0]) begin
      {second_o, first_o} <= sums(upper_pixels, lower_pixels, weights_i, dual);
    end
  end

endmodule
