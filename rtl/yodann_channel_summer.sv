// Adds up one output channel's sums of products, one input channel a cycle, without overflow.
//
// `total_o` keeps a finished sum while the next one builds up.
module yodann_channel_summer
  import yodann_pkg::*;
#(
    parameter int AddendWidth = SopWidth,
    parameter int Width = SumWidth
) (
    input  logic                   clk_i,
    input  logic                   add_i,
    input  logic                   first_i,   // this addend starts a sum
    input  logic                   last_i,    // this addend ends one
    input  logic [AddendWidth-1:0] addend_i,
    output logic [      Width-1:0] total_o
);

  logic [Width-1:0] sum_d, sum_q;

  assign sum_d = (first_i ? '0 : sum_q) + Width'($signed(addend_i));

  always_ff @(posedge clk_i) begin
    if (add_i) begin
      if (last_i) total_o <= sum_d;
      else sum_q <= sum_d;
    end
  end

`ifdef YODANN_ASSERT
  // verilator coverage_off
  logic ended_q, same_signs;

  always_ff @(posedge clk_i) ended_q <= add_i && last_i;
  assign same_signs = !first_i && sum_q[Width-1] == addend_i[AddendWidth-1];

  // It needs
  `YODANN_ASSERT(NewSumFollowsATotal, !(ended_q && add_i) || first_i)
  // It promises
  `YODANN_ASSERT(SumNeverOverflows, !(add_i && same_signs) || sum_d[Width-1] == sum_q[Width-1])
  // verilator coverage_on
`endif

endmodule
