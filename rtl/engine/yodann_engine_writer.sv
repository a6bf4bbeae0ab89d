// Queues the results, and writes them along the destination's walk through the AXI write channels.
//
// Every write passes the window's check here. A burst starts only when all its data is in the
// queue, so the bus never waits for a result, and a halt can always finish what has begun.
module yodann_engine_writer
  import yodann_engine_pkg::*;
(
    input logic clk_i,
    input logic rst_ni,
    input logic flush_i,

    input  logic [25:0] base_line_i,
    input  logic [28:0] size_beats_i,
    input  logic        halt_i,        // start no more writes
    output logic        idle_o,        // every write has had its response
    output logic        outside_o,     // a burst lay outside the window, and the walk has stopped
    output logic        bus_error_o,

    input  descriptor_t descriptor_i,
    input  shape_t      shape_i,
    input  logic        start_i,
    output logic        walking_o,     // some results have not begun to leave

    output logic        has_room_o,    // for four halfwords
    input  logic [ 2:0] push_count_i,
    input  logic [63:0] push_data_i,

    output logic        awvalid_o,
    input  logic        awready_i,
    output logic [31:0] awaddr_o,
    output logic [ 7:0] awlen_o,
    output logic        wvalid_o,
    input  logic        wready_i,
    output logic [63:0] wdata_o,
    output logic [ 7:0] wstrb_o,
    output logic        wlast_o,
    input  logic        bvalid_i,
    input  logic [ 1:0] bresp_i
);

  localparam int Halfwords = 64;  // one burst fills while another leaves

  logic [6:0] level, unclaimed_q, length;  // a burst claims its halfwords when it starts
  logic [4:0] first, last, first_q, last_q, writes_q;
  logic [28:0] beat_q;
  logic [63:0] oldest;
  logic [ 2:0] count;
  logic [ 1:0] lane;
  logic in_window, channels_free, claim, sending_q, send, last_beat, unused_outside;

  logic unused_fields;  // not every field is needed here
  assign unused_fields = ^{descriptor_i, shape_i};

  // Start a burst

  burst_t burst;
  logic burst_valid, unused_step, unused_loop;

  yodann_engine_walker u_walker (
      .clk_i,
      .flush_i,
      .start_i,
      .busy_o(walking_o),
      .address_i(descriptor_i.destination),
      .run_i({1'b0, shape_i.channels} << descriptor_i.wide),
      .counts_i(shape_i.counts),
      .strides_i(descriptor_i.destination_strides),
      .step_o(unused_step),
      .loop_o(unused_loop),
      .outside_i(1'b0),
      .burst_valid_o(burst_valid),
      .burst_ready_i(claim),
      .burst_o(burst)
  );

  assign {unused_outside, first, last} = {burst.outside, burst.first, burst.last};
  assign length = 7'(last) - 7'(first) + 1'b1;
  assign in_window = {burst.line, last[4:2]} < size_beats_i;
  assign channels_free = (!awvalid_o || awready_i) && (!sending_q || (send && last_beat));
  assign claim = burst_valid && in_window && length <= unclaimed_q && channels_free &&
      writes_q != '1 && !halt_i;

  assign outside_o = burst_valid && !in_window;
  assign bus_error_o = bvalid_i && bresp_i != '0;
  assign idle_o = writes_q == '0;
  assign awaddr_o = {beat_q, 3'd0};
  assign awlen_o = {5'd0, last_q[4:2] - first_q[4:2]};

  always_ff @(posedge clk_i or negedge rst_ni) begin
    if (!rst_ni) begin
      awvalid_o <= 1'b0;
      sending_q <= 1'b0;
      beat_q <= '0;
      first_q <= '0;
      last_q <= '0;
    end else begin
      awvalid_o <= claim || (awvalid_o && !awready_i);
      sending_q <= claim || (sending_q && !(send && last_beat));
      if (claim) begin
        beat_q  <= {base_line_i + burst.line, first[4:2]};
        first_q <= first;
        last_q  <= last;
      end
    end
  end

  always_ff @(posedge clk_i) begin
    if (flush_i) begin
      unclaimed_q <= '0;
      writes_q <= '0;
    end else begin
      unclaimed_q <= unclaimed_q + 7'(push_count_i) - (claim ? length : '0);
      writes_q <= writes_q + 5'(claim) - 5'(bvalid_i);
    end
  end

  // Send its beats

  assign send = sending_q && (!wvalid_o || wready_i);
  assign has_room_o = level <= 7'(Halfwords - Lanes);

  yodann_engine_queue #(
      .Halfwords(Halfwords)
  ) u_queue (
      .clk_i,
      .flush_i,
      .push_count_i,
      .push_first_i(2'd0),
      .push_data_i,
      .pop_count_i(send ? count : '0),
      .data_o(oldest),
      .level_o(level)
  );

  yodann_engine_beats u_beats (
      .clk_i,
      .flush_i,
      .first_i(first_q),
      .last_i (last_q),
      .step_i (send),
      .lane_o (lane),
      .count_o(count),
      .last_o (last_beat)
  );

  always_ff @(posedge clk_i or negedge rst_ni) begin
    if (!rst_ni) begin
      wvalid_o <= 1'b0;
      wdata_o  <= '0;
      wstrb_o  <= '0;
      wlast_o  <= 1'b0;
    end else begin
      wvalid_o <= send || (wvalid_o && !wready_i);
      if (send) begin
        wdata_o <= (oldest & ~({64{1'b1}} << {count, 4'd0})) << {lane, 4'd0};
        wstrb_o <= ~(8'hFF << {count, 1'b0}) << {lane, 1'b0};
        wlast_o <= last_beat;
      end
    end
  end

`ifdef YODANN_ASSERT
  // verilator coverage_off
  // It needs
  `YODANN_ASSERT(ResponseFollowsAWrite, flush_i || !bvalid_i || !idle_o)
  `YODANN_ASSERT(FlushedOnlyWithNoWriteOffered, !flush_i || !(awvalid_o || sending_q || wvalid_o))
  // It promises
  `YODANN_ASSERT_KNOWN(WrittenDataIsKnown, wvalid_o, wdata_o)
  // verilator coverage_on
`endif

endmodule
