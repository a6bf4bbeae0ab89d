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
  wire [Operators-1:0] planes[WordWidth];

  assign dual = MultiKernel != 0 && dual_i;
  assign active = {{HalfOperators{used_i[dual]}}, {HalfOperators{used_i[0]}}} & Present;
  assign subtract = ~weights_i & Present;

  // The operators. One that subtracts inverts its pixel here, and adds one in the tree.
  for (genvar b = 0; b < WordWidth; b++) begin : gen_plane
    logic [Operators-1:0] operands;
    assign operands  = pixels_i[b*Operators+:Operators] & active;
    assign planes[b] = operands ^ subtract;
  end

  function automatic logic [SopWidth-1:0] half_sum(input logic [5:0] first);
    logic [Operators-1:0] plane;
    logic [HalfOperators-1:0] half;
    int sum;
    half = subtract[first+:HalfOperators];
    sum  = $countones(half);
    for (int b = 0; b < WordWidth; b++) begin
      plane = planes[b];
      half  = plane[first+:HalfOperators];
      sum   = b == SignPlane ? sum - ($countones(half) << b) : sum + ($countones(half) << b);
    end
    half_sum = SopWidth'(sum);
  endfunction

  logic [SopWidth-1:0] lower_q;

  always_ff @(posedge clk_i) begin
    if (enable_i && used_i[0]) begin
      lower_q  <= half_sum(0);
      second_o <= half_sum(6'(HalfOperators));
    end
  end

  // Joining the halves after the register shortens the chip's longest path.
  assign first_o = dual ? lower_q : lower_q + second_o;

endmodule
