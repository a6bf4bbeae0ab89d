// A sum-of-products unit: 50 operators that each add or subtract a pixel, in two halves.
//
// `first_o` is the sum of all operators, or in dual mode of the lower half; `second_o` is the sum
// of the upper half. Both follow `enable_i` by a cycle. An unused half sees pixels of zero.
//
// The pixels come as bit planes: bit b of operator i's pixel is `pixels_i[50 * b + i]`. An adder
// tree adds the bits of equal weight first, so this is the order in which it needs them.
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

  localparam int SignPlane = WordWidth - 1;

  // Without dual mode, the fiftieth operator has no use.
  localparam logic [Operators-1:0] Present = {MultiKernel != 0, {(Operators - 1) {1'b1}}};

  logic dual;
  logic [Operators-1:0] active, subtract;
  logic [WordWidth*Operators-1:0] operands;

  assign dual = MultiKernel != 0 && dual_i;
  assign active = {{HalfOperators{used_i[dual]}}, {HalfOperators{used_i[0]}}} & Present;
  assign operands = pixels_i & {WordWidth{active}};
  assign subtract = ~weights_i & Present;

  // An operator subtracts by inverting its pixel and adding one.
  function automatic logic [SopWidth-1:0] half_sum(input int first);
    logic [HalfOperators-1:0] invert, plane;
    int sum;
    invert = subtract[first+:HalfOperators];
    sum = $countones(invert);
    for (int b = 0; b < WordWidth; b++) begin
      plane = operands[b*Operators+first+:HalfOperators] ^ invert;
      sum   = b == SignPlane ? sum - ($countones(plane) << b) : sum + ($countones(plane) << b);
    end
    half_sum = SopWidth'(sum);
  endfunction

  function automatic logic [2*SopWidth-1:0] joined(input logic [SopWidth-1:0] upper,
                                                   input logic [SopWidth-1:0] lower);
    joined = dual ? {upper, lower} : {SopWidth'(0), lower + upper};
  endfunction

  always_ff @(posedge clk_i) begin
    if (enable_i && used_i[0]) {second_o, first_o} <= joined(half_sum(HalfOperators), half_sum(0));
  end

endmodule
