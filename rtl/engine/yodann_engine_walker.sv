// Walks through memory, and offers what it covers as bursts, one in a cycle.
//
// A walk is a run of consecutive halfwords inside a nest of strided loops. A burst ends where its
// run or its line does. The inputs are stable from `start_i` until `busy_o` falls.
// Whatever they are, no burst is empty, which the ports' checks of the window rely on.
module yodann_engine_walker
  import yodann_engine_pkg::*;
#(
    parameter int Loops = 2,
    localparam int LoopWidth = $clog2(Loops)
) (
    input  logic clk_i,
    input  logic flush_i,
    input  logic start_i,
    output logic busy_o,

    input logic [        31:0] address_i,
    input logic [        16:0] run_i,
    input logic [Loops*16-1:0] counts_i,   // the innermost loop's lowest
    input logic [Loops*32-1:0] strides_i,

    // For a unit that follows the walk, and says which runs lie outside the image
    output logic                 step_o,
    output logic [LoopWidth-1:0] loop_o,
    input  logic                 outside_i,

    output logic   burst_valid_o,
    input  logic   burst_ready_i,
    output burst_t burst_o
);

  logic walking_q, offer, run_ends;
  logic [30:0] cursor_q;  // in halfwords
  logic [16:0] left_q;  // of the run, after the cursor's halfword
  logic [5:0] line_left;
  logic [Loops-1:0] goes_on;
  logic [31:0] next_run, unused_run;

  assign busy_o = walking_q || burst_valid_o;
  assign offer = walking_q && (!burst_valid_o || burst_ready_i);
  assign line_left = 6'd32 - 6'(cursor_q[4:0]);
  assign run_ends = left_q < 17'(line_left);
  assign step_o = offer && run_ends;

  function automatic logic [LoopWidth-1:0] innermost(input logic [Loops-1:0] loops);
    innermost = '0;
    for (int loop = Loops - 1; loop >= 0; loop--) if (loops[loop]) innermost = LoopWidth'(loop);
  endfunction

  assign loop_o = innermost(goes_on);

  for (genvar loop = 0; loop < Loops; loop++) begin : gen_loop
    logic [15:0] rounds_q;  // with the present one

    assign goes_on[loop] = rounds_q != 16'd1;

    always_ff @(posedge clk_i) begin
      if (start_i || (step_o && int'(loop_o) > loop)) rounds_q <= counts_i[16*loop+:16];
      else if (step_o && int'(loop_o) == loop) rounds_q <= rounds_q - 1'b1;
    end
  end

  yodann_engine_position #(
      .Loops(Loops)
  ) u_address (
      .clk_i,
      .start_i,
      .first_i(address_i),
      .strides_i,
      .step_i (step_o),
      .loop_i (loop_o),
      .value_o(unused_run),
      .next_o (next_run)
  );

  always_ff @(posedge clk_i) begin
    if (flush_i) begin
      walking_q <= 1'b0;
      burst_valid_o <= 1'b0;
    end else begin
      if (start_i) walking_q <= 1'b1;
      else if (step_o) walking_q <= goes_on != '0;
      burst_valid_o <= offer || (burst_valid_o && !burst_ready_i);
    end

    if (start_i || step_o) begin
      cursor_q <= 31'(next_run >> 1);
      left_q   <= run_i - 1'b1;
    end else if (offer) begin
      cursor_q <= {cursor_q[30:5] + 1'b1, 5'd0};
      left_q   <= left_q - 17'(line_left);
    end

    if (offer) burst_o <= {outside_i, cursor_q, run_ends ? cursor_q[4:0] + left_q[4:0] : 5'd31};
  end

`ifdef YODANN_ASSERT
  // verilator coverage_off
  // It needs
  `YODANN_ASSERT(WalksOneAtATime, flush_i || !start_i || !busy_o)
  // It promises
  `YODANN_ASSERT(BurstIsNotEmpty, flush_i || !burst_valid_o || burst_o.first <= burst_o.last)
  // verilator coverage_on
`endif

endmodule
