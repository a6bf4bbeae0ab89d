// Holds what one walk has read, until it is used.
//
// It asks for a burst only when it has room for all of it, so the bus never waits for this queue.
// A burst outside the image is not read: once all before it have arrived, it becomes `fill_i`.
module yodann_engine_read_queue
  import yodann_engine_pkg::*;
#(
    parameter  int Halfwords  = 64,
    localparam int LevelWidth = $clog2(Halfwords) + 1
) (
    input logic clk_i,
    input logic flush_i,

    input  logic          burst_valid_i,
    output logic          burst_ready_o,
    input  burst_t        burst_i,
    input  logic   [15:0] fill_i,

    // The read port
    output logic        request_o,
    input  logic        granted_i,
    input  logic        beat_valid_i,
    input  logic [ 1:0] beat_lane_i,
    input  logic [ 2:0] beat_count_i,
    input  logic [63:0] beat_data_i,

    input  logic [ 2:0] pop_count_i,
    output logic [63:0] data_o,
    output logic [ 2:0] offered_o     // the halfwords in `data_o`
);

  logic [LevelWidth-1:0] level, awaited_q, length, room;
  logic [2:0] arrived, fill_count;
  logic filling, fill_ends;
  logic [1:0] unused_lane;
  logic unused_line;

  assign unused_line = ^burst_i.line;

  assign length = LevelWidth'(burst_i.last) - LevelWidth'(burst_i.first) + 1'b1;
  assign room = LevelWidth'(Halfwords) - level - awaited_q;
  assign request_o = burst_valid_i && !burst_i.outside && length <= room;
  assign filling = burst_valid_i && burst_i.outside && awaited_q == '0 &&
      level <= LevelWidth'(Halfwords - Lanes);
  assign burst_ready_o = granted_i || (filling && fill_ends);
  assign arrived = beat_valid_i ? beat_count_i : '0;
  assign offered_o = level < LevelWidth'(Lanes) ? 3'(level) : 3'(Lanes);

  always_ff @(posedge clk_i) begin
    if (flush_i) awaited_q <= '0;
    else awaited_q <= awaited_q + (granted_i ? length : '0) - LevelWidth'(arrived);
  end

  yodann_engine_beats u_fill (
      .clk_i,
      .flush_i,
      .first_i(burst_i.first),
      .last_i (burst_i.last),
      .step_i (filling),
      .lane_o (unused_lane),
      .count_o(fill_count),
      .last_o (fill_ends)
  );

  yodann_engine_queue #(
      .Halfwords(Halfwords)
  ) u_queue (
      .clk_i,
      .flush_i,
      .push_count_i(filling ? fill_count : arrived),
      .push_first_i(filling ? '0 : beat_lane_i),
      .push_data_i(filling ? {Lanes{fill_i}} : beat_data_i),
      .pop_count_i,
      .data_o,
      .level_o(level)
  );

`ifdef YODANN_ASSERT
  // verilator coverage_off
  // It needs
  `YODANN_ASSERT(GrantedOnlyOnRequest, flush_i || !granted_i || request_o)
  `YODANN_ASSERT(BeatWasAskedFor, flush_i || LevelWidth'(arrived) <= awaited_q)
  // It promises
  `YODANN_ASSERT(AwaitsOnlyWhatFits, flush_i || 32'(level) + 32'(awaited_q) <= Halfwords)
  // verilator coverage_on
`endif

endmodule
