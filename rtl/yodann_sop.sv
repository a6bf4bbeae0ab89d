// A sum-of-products unit: 50 operators that each add or subtract a pixel, for one kernel, two or,
// on the dense chip, four. `lay_out` says which operators a kernel has.
//
// Each kernel's sum follows `enable_i` by a cycle. An unused kernel sees pixels of zero. Beside
// a single kernel the second sum is zero, which keeps its channel summer still.
//
// The pixels come as bit planes: bit b of operator i's pixel is `pixels_i[50 * b + i]`. An adder
// tree adds the bits of equal weight first, so this is the order in which it needs them.
module yodann_sop
  import yodann_pkg::*;
#(
    parameter int MultiKernel = 1,
    parameter int Dense = 0,
    localparam int Kernels = most_kernels(Dense)
) (
    input  logic                           clk_i,
    input  logic                           enable_i,
    input  logic                           dual_i,
    input  logic                           quad_i,
    input  logic [            Kernels-1:0] used_i,
    input  logic [Operators*WordWidth-1:0] pixels_i,
    input  logic [          Operators-1:0] weights_i,  // 1 adds, 0 subtracts
    output logic [   Kernels*SopWidth-1:0] sums_o
);

  localparam int SignPlane = WordWidth - 1;

  // Without dual mode, the fiftieth operator has no use.
  localparam logic [Operators-1:0] Present = {MultiKernel != 0, {(Operators - 1) {1'b1}}};

  logic dual, quad;
  logic [Operators-1:0] active, subtract;
  wire [Operators-1:0] planes[WordWidth];

  assign dual = MultiKernel != 0 && dual_i;
  assign quad = Dense != 0 && quad_i;
  assign active = by_kernel(4'(used_i), dual, quad) & Present;
  assign subtract = ~weights_i & Present;

  // The operators. One that subtracts inverts its pixel here, and adds one in the tree.
  for (genvar b = 0; b < WordWidth; b++) begin : gen_plane
    logic [Operators-1:0] operands;
    assign operands  = pixels_i[b*Operators+:Operators] & active;
    assign planes[b] = operands ^ subtract;
  end

  // A part is a half, or on the dense chip a quarter. Parts are numbered as their kernels are.
  function automatic integer ones_in(input logic [Operators-1:0] plane, input logic [1:0] part);
    logic [HalfOperators-1:0] half, bits;
    half = part[0] ? plane[HalfOperators+:HalfOperators] : plane[0+:HalfOperators];
    bits = Dense == 0 ? half : half & (part[1] ? ~FirstQuarter : FirstQuarter);
    ones_in = $countones(bits);
`ifndef SYNTHESIS
    // $countones takes an X for a 0, which would hide it from every check further on.
    ones_in = ones_in + 32'(^(bits ^ bits));
`endif
  endfunction

  function automatic logic [SopWidth-1:0] part_sum(input logic [1:0] part);
    integer sum, ones;  // unlike an int, an integer can hold an X
    sum = ones_in(subtract, part);
    for (int b = 0; b < WordWidth; b++) begin
      ones = ones_in(planes[b], part);
      sum  = b == SignPlane ? sum - (ones << b) : sum + (ones << b);
    end
    part_sum = SopWidth'(sum);
  endfunction

  logic [Kernels-1:0][SopWidth-1:0] parts_q;
  logic [SopWidth-1:0] lower, upper;

  always_ff @(posedge clk_i) begin
    if (enable_i && used_i[0]) begin
      for (int part = 0; part < Kernels; part++) parts_q[part] <= part_sum(2'(part));
    end
  end

  // Joining the parts after the register shortens the chip's longest path.
  if (Dense != 0) begin : gen_quarters
    assign lower = quad ? parts_q[0] : parts_q[0] + parts_q[2];
    assign upper = quad ? parts_q[1] : parts_q[1] + parts_q[3];
    assign sums_o[2*SopWidth+:2*SopWidth] = parts_q[3:2];
  end else begin : gen_halves
    assign {upper, lower} = parts_q;
  end

  assign sums_o[0+:2*SopWidth] = dual ? {upper, lower} : {SopWidth'(0), lower + upper};

`ifdef YODANN_ASSERT
  // verilator coverage_off
  logic computes, second_idled_q;

  assign computes = enable_i && used_i[0];
  always_ff @(posedge clk_i) second_idled_q <= computes && !used_i[1];

  // It needs
  `YODANN_ASSERT(SplitHasRoomForTheKernels,
                 !enable_i || 4'(used_i) <= (quad ? 4'b1111 : dual ? 4'b0011 : 4'b0001))
  `YODANN_ASSERT_KNOWN(OperandsAreKnown, computes, {pixels_i, weights_i})
  // It promises
  `YODANN_ASSERT(UnusedKernelSumsToZero,
                 !(enable_i && second_idled_q) || sums_o[SopWidth+:SopWidth] == '0)
  // verilator coverage_on
`endif

endmodule
