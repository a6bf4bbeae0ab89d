// The AXI read channels, shared by three queues. The lowest that asks is served first.
//
// Every read passes the window's check here. Answers come in order, since all reads have one ID,
// and they are always taken, since each queue has made room for its own.
module yodann_engine_read_port
  import yodann_engine_pkg::*;
(
    input logic clk_i,
    input logic rst_ni,
    input logic flush_i,

    input  logic [25:0] base_line_i,
    input  logic [28:0] size_beats_i,
    input  logic        halt_i,        // start no more reads
    output logic        idle_o,
    output logic        outside_o,     // a burst lay outside the window, and was dropped
    output logic        bus_error_o,

    input  logic   [2:0] request_i,
    input  burst_t       burst0_i,
    input  burst_t       burst1_i,
    input  burst_t       burst2_i,
    output logic   [2:0] granted_o,
    output logic   [2:0] beat_valid_o,
    output logic   [1:0] beat_lane_o,
    output logic   [2:0] beat_count_o,

    output logic        arvalid_o,
    input  logic        arready_i,
    output logic [31:0] araddr_o,
    output logic [ 7:0] arlen_o,
    input  logic        rvalid_i,
    input  logic [ 1:0] rresp_i
);

  localparam int MostReads = 16;

  // Ask

  burst_t burst;
  logic [1:0] asker;
  logic [4:0] first, last, reads_q;
  logic [28:0] beat_q;
  logic [ 2:0] length_q;
  logic can_ask, grant, in_window, ask, unused_outside;

  assign asker = request_i[0] ? 2'd0 : request_i[1] ? 2'd1 : 2'd2;
  assign burst = request_i[0] ? burst0_i : request_i[1] ? burst1_i : burst2_i;
  assign {unused_outside, first, last} = {burst.outside, burst.first, burst.last};
  assign in_window = {burst.line, last[4:2]} < size_beats_i;

  assign can_ask = !halt_i && reads_q != 5'(MostReads) && (!arvalid_o || arready_i);
  assign grant = request_i != '0 && can_ask;
  assign granted_o = 3'(grant) << asker;
  assign ask = grant && in_window;
  assign araddr_o = {beat_q, 3'd0};
  assign arlen_o = 8'(length_q);
  assign idle_o = reads_q == '0;

  always_ff @(posedge clk_i or negedge rst_ni) begin
    if (!rst_ni) begin
      arvalid_o <= 1'b0;
      outside_o <= 1'b0;
      beat_q <= '0;
      length_q <= '0;
    end else begin
      arvalid_o <= ask || (arvalid_o && !arready_i);
      outside_o <= grant && !in_window;
      if (grant) begin
        beat_q   <= {base_line_i + burst.line, first[4:2]};
        length_q <= last[4:2] - first[4:2];
      end
    end
  end

  // Hand out the answers

  logic [11:0] asked_q[MostReads];  // who asked for which halfwords, for each read under way
  logic [3:0] newest_q, oldest_q;
  logic [1:0] owner;
  logic [4:0] answer_first, answer_last;
  logic last_beat, answered;

  assign {owner, answer_first, answer_last} = asked_q[oldest_q];
  assign answered = rvalid_i && last_beat;
  assign beat_valid_o = rvalid_i ? 3'd1 << owner : '0;
  assign bus_error_o = rvalid_i && rresp_i != '0;

  always_ff @(posedge clk_i) begin
    if (grant) asked_q[newest_q] <= {asker, first, last};
    if (flush_i) begin
      newest_q <= '0;
      oldest_q <= '0;
      reads_q  <= '0;
    end else begin
      newest_q <= newest_q + 4'(ask);
      oldest_q <= oldest_q + 4'(answered);
      reads_q  <= reads_q + 5'(ask) - 5'(answered);
    end
  end

  yodann_engine_beats u_beats (
      .clk_i,
      .flush_i,
      .first_i(answer_first),
      .last_i (answer_last),
      .step_i (rvalid_i),
      .lane_o (beat_lane_o),
      .count_o(beat_count_o),
      .last_o (last_beat)
  );

`ifdef YODANN_ASSERT
  // verilator coverage_off
  // It needs
  `YODANN_ASSERT(AnswerFollowsARead, flush_i || !rvalid_i || !idle_o)
  `YODANN_ASSERT(FlushedOnlyWithNoReadOffered, !flush_i || !arvalid_o)
  // verilator coverage_on
`endif

endmodule
