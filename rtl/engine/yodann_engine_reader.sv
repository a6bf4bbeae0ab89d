// Reads three streams of halfwords from memory: the source, the partial sums and the shortcut.
//
// Before a descriptor's own walks, the source's stream carries blocks of consecutive halfwords:
// the descriptor itself, and then the filters or the scale table.
module yodann_engine_reader
  import yodann_engine_pkg::*;
(
    input logic clk_i,
    input logic rst_ni,
    input logic flush_i,

    input  logic [25:0] base_line_i,
    input  logic [28:0] size_beats_i,
    input  logic        halt_i,
    output logic        idle_o,
    output logic        outside_o,
    output logic        bus_error_o,

    input  descriptor_t        descriptor_i,
    input  shape_t             shape_i,
    input  logic               start_i,          // the block, or else the descriptor's walks
    input  logic               block_i,
    input  logic        [31:0] block_address_i,
    input  logic        [15:0] block_length_i,
    output logic               walking_o,        // the source has more to ask for

    input  logic [ 2:0] source_pop_i,
    output logic [ 2:0] source_offered_o,
    output logic [63:0] source_o,
    input  logic [ 2:0] partial_pop_i,
    output logic [ 2:0] partial_offered_o,
    output logic [63:0] partial_o,
    input  logic [ 2:0] shortcut_pop_i,
    output logic [ 2:0] shortcut_offered_o,
    output logic [63:0] shortcut_o,

    output logic        arvalid_o,
    input  logic        arready_i,
    output logic [31:0] araddr_o,
    output logic [ 7:0] arlen_o,
    input  logic        rvalid_i,
    input  logic [63:0] rdata_i,
    input  logic [ 1:0] rresp_i
);

  // A queue hides as many cycles of latency as its halfwords last.
  localparam int SourceHalfwords = 128;
  localparam int PartialHalfwords = 128;
  localparam int ShortcutHalfwords = 64;

  logic unused_shape;  // not every field is needed here
  assign unused_shape = ^shape_i;

  burst_t source_burst, partial_burst, shortcut_burst;
  logic [2:0] burst_valid, burst_ready, request, granted, beat_valid, beat_count;
  logic [1:0] beat_lane, source_loop, unused_busy, unused_step, unused_loop;
  logic source_step, outside_image, start_walks;

  assign start_walks = start_i && !block_i;

  yodann_engine_walker #(
      .Loops(4)
  ) u_source_walker (
      .clk_i,
      .flush_i,
      .start_i,
      .busy_o(walking_o),
      .address_i(block_i ? block_address_i : descriptor_i.source),
      .run_i({1'b0, block_i ? block_length_i : descriptor_i.run}),
      .counts_i(block_i ? {4{16'd1}} : descriptor_i.counts),
      .strides_i(descriptor_i.strides),
      .step_o(source_step),
      .loop_o(source_loop),
      .outside_i(!block_i && outside_image),
      .burst_valid_o(burst_valid[0]),
      .burst_ready_i(burst_ready[0]),
      .burst_o(source_burst)
  );

  yodann_engine_bounds u_bounds (
      .clk_i,
      .descriptor_i,
      .start_i,
      .step_i(source_step),
      .loop_i(source_loop),
      .outside_o(outside_image)
  );

  yodann_engine_walker u_partial_walker (
      .clk_i,
      .flush_i,
      .start_i(start_walks && descriptor_i.adds_partial),
      .busy_o(unused_busy[0]),
      .address_i(descriptor_i.partial),
      .run_i({shape_i.channels, 1'b0}),
      .counts_i(shape_i.counts),
      .strides_i(descriptor_i.partial_strides),
      .step_o(unused_step[0]),
      .loop_o(unused_loop[0]),
      .outside_i(1'b0),
      .burst_valid_o(burst_valid[1]),
      .burst_ready_i(burst_ready[1]),
      .burst_o(partial_burst)
  );

  yodann_engine_walker u_shortcut_walker (
      .clk_i,
      .flush_i,
      .start_i(start_walks && descriptor_i.adds_shortcut),
      .busy_o(unused_busy[1]),
      .address_i(descriptor_i.shortcut),
      .run_i({1'b0, shape_i.channels}),
      .counts_i(shape_i.counts),
      .strides_i(descriptor_i.shortcut_strides),
      .step_o(unused_step[1]),
      .loop_o(unused_loop[1]),
      .outside_i(1'b0),
      .burst_valid_o(burst_valid[2]),
      .burst_ready_i(burst_ready[2]),
      .burst_o(shortcut_burst)
  );

  yodann_engine_read_queue #(
      .Halfwords(SourceHalfwords)
  ) u_source_queue (
      .clk_i,
      .flush_i,
      .burst_valid_i(burst_valid[0]),
      .burst_ready_o(burst_ready[0]),
      .burst_i(source_burst),
      .fill_i(descriptor_i.fill),
      .request_o(request[0]),
      .granted_i(granted[0]),
      .beat_valid_i(beat_valid[0]),
      .beat_lane_i(beat_lane),
      .beat_count_i(beat_count),
      .beat_data_i(rdata_i),
      .pop_count_i(source_pop_i),
      .data_o(source_o),
      .offered_o(source_offered_o)
  );

  yodann_engine_read_queue #(
      .Halfwords(PartialHalfwords)
  ) u_partial_queue (
      .clk_i,
      .flush_i,
      .burst_valid_i(burst_valid[1]),
      .burst_ready_o(burst_ready[1]),
      .burst_i(partial_burst),
      .fill_i(16'd0),
      .request_o(request[1]),
      .granted_i(granted[1]),
      .beat_valid_i(beat_valid[1]),
      .beat_lane_i(beat_lane),
      .beat_count_i(beat_count),
      .beat_data_i(rdata_i),
      .pop_count_i(partial_pop_i),
      .data_o(partial_o),
      .offered_o(partial_offered_o)
  );

  yodann_engine_read_queue #(
      .Halfwords(ShortcutHalfwords)
  ) u_shortcut_queue (
      .clk_i,
      .flush_i,
      .burst_valid_i(burst_valid[2]),
      .burst_ready_o(burst_ready[2]),
      .burst_i(shortcut_burst),
      .fill_i(16'd0),
      .request_o(request[2]),
      .granted_i(granted[2]),
      .beat_valid_i(beat_valid[2]),
      .beat_lane_i(beat_lane),
      .beat_count_i(beat_count),
      .beat_data_i(rdata_i),
      .pop_count_i(shortcut_pop_i),
      .data_o(shortcut_o),
      .offered_o(shortcut_offered_o)
  );

  yodann_engine_read_port u_port (
      .clk_i,
      .rst_ni,
      .flush_i,
      .base_line_i,
      .size_beats_i,
      .halt_i,
      .idle_o,
      .outside_o,
      .bus_error_o,
      .request_i(request),
      .burst0_i(source_burst),
      .burst1_i(partial_burst),
      .burst2_i(shortcut_burst),
      .granted_o(granted),
      .beat_valid_o(beat_valid),
      .beat_lane_o(beat_lane),
      .beat_count_o(beat_count),
      .arvalid_o,
      .arready_i,
      .araddr_o,
      .arlen_o,
      .rvalid_i,
      .rresp_i
  );

endmodule
