// Makes the results: from the chip's sums, or from the source's windows.
//
// It goes through each pixel's channels in steps of four, or of two where a stream has no more in a
// beat. A step waits until every stream that it needs has its halfwords.
module yodann_engine_post_processor
  import yodann_engine_pkg::*;
#(
    parameter int Entries = 64,  // of the scale table
    localparam int EntryWidth = $clog2(Entries)
) (
    input logic        clk_i,
    input logic        run_i,         // low for a cycle before each descriptor, which empties it
    input descriptor_t descriptor_i,
    input shape_t      shape_i,

    input logic                load_scales_i,
    input logic [EntryWidth:0] load_beat_i,

    input  logic [ 1:0] chip_valid_i,
    output logic [ 1:0] chip_ready_o,
    input  logic [23:0] chip_data_i,

    input  logic [ 2:0] source_offered_i,
    output logic [ 2:0] source_pop_o,
    input  logic [63:0] source_i,
    input  logic [ 2:0] partial_offered_i,
    output logic [ 2:0] partial_pop_o,
    input  logic [63:0] partial_i,
    input  logic [ 2:0] shortcut_offered_i,
    output logic [ 2:0] shortcut_pop_o,
    input  logic [63:0] shortcut_i,

    input  logic        has_room_i,
    output logic [ 2:0] push_count_o,
    output logic [63:0] push_data_o
);

  localparam int ScaleWidth = $bits(scale_t);
  localparam logic [ScaleWidth-1:0] Unscaled = 1;  // as the multiplier

  logic unused_fields;  // not every field is needed here
  assign unused_fields = ^{descriptor_i, shape_i};

  // Count the channels, and the window's pixels

  logic [15:0] channels_left_q;
  logic [16:0] pixels_left_q;
  logic [EntryWidth-1:1] channel_q;
  logic [2:0] width, count, partial_count, shortcut_count;
  logic first_pixel_q, last_pixel, pixel_ends, sums_valid, has_values, can_emit, step, emit;

  assign width = shape_i.two_lanes ? 3'd2 : 3'd4;
  assign pixel_ends = channels_left_q <= 16'(width);
  assign count = pixel_ends ? channels_left_q[2:0] : width;
  assign last_pixel = pixels_left_q == 17'd1;

  assign partial_count = descriptor_i.adds_partial ? count << 1 : '0;
  assign shortcut_count = descriptor_i.adds_shortcut ? count : '0;
  assign has_values = shape_i.convolves ? sums_valid : source_offered_i >= count;
  assign can_emit = has_room_i && partial_offered_i >= partial_count &&
      shortcut_offered_i >= shortcut_count;
  assign step = run_i && has_values && (can_emit || !last_pixel);
  assign emit = step && last_pixel;

  assign source_pop_o = step && !shape_i.convolves ? count : '0;
  assign partial_pop_o = emit ? partial_count : '0;
  assign shortcut_pop_o = emit ? shortcut_count : '0;

  always_ff @(posedge clk_i) begin
    if (!run_i || (step && pixel_ends)) begin
      channels_left_q <= shape_i.channels;
      channel_q <= '0;
      first_pixel_q <= !run_i || last_pixel;
      pixels_left_q <= !run_i || last_pixel ? shape_i.window : pixels_left_q - 1'b1;
    end else if (step) begin
      channels_left_q <= channels_left_q - 16'(width);
      channel_q <= channel_q + (EntryWidth - 1)'(width >> 1);
    end
  end

  // Compute

  logic [63:0] sums;
  logic [Lanes*ScaleWidth-1:0] scales;
  logic [Lanes-1:0] done;
  wire [31:0] results[Lanes];
  logic takes_max;

  assign takes_max = descriptor_i.operation == Max;

  yodann_engine_collector u_collector (
      .clk_i,
      .run_i,
      .raw_sums_i(shape_i.raw_sums),
      .worth_i(descriptor_i.worth),
      .both_i(count[1]),
      .chip_valid_i,
      .chip_ready_o,
      .chip_data_i,
      .valid_o(sums_valid),
      .taken_i(step),
      .values_o(sums)
  );

  yodann_engine_scale_table #(
      .Entries(Entries)
  ) u_scale_table (
      .clk_i,
      .load_i(load_scales_i),
      .beat_i(load_beat_i),
      .data_i(source_i[47:0]),
      .read_i(emit && descriptor_i.scaled),
      .channel_i(channel_q),
      .scales_o(scales)
  );

  for (genvar lane = 0; lane < Lanes; lane++) begin : gen_lane
    logic [31:0] pooled, value, partial;

    yodann_engine_pool u_pool (
        .clk_i,
        .max_i(takes_max),
        .first_i(first_pixel_q),
        .keep_i(step && !last_pixel),
        .step_i(shape_i.two_lanes ? channel_q[3:1] : channel_q[4:2]),
        .value_i(source_i[16*lane+:16]),
        .pooled_o(pooled)
    );

    if (lane < 2) begin : gen_with_sums
      assign value   = shape_i.convolves ? sums[32*lane+:32] : pooled;
      assign partial = descriptor_i.adds_partial ? partial_i[32*lane+:32] : '0;
    end else begin : gen_pool_only
      assign value   = pooled;
      assign partial = '0;
    end

    yodann_engine_lane u_lane (
        .clk_i,
        .flush_i(!run_i),
        .advance_i(has_room_i),
        .shortcut_multiplier_i(26'(descriptor_i.shortcut_multiplier)),
        .rounding_i(descriptor_i.rounding),
        .low_i(descriptor_i.low),
        .high_i(descriptor_i.high),
        .valid_i(emit && count > 3'(lane)),
        .value_i(value),
        .partial_i(partial),
        .shortcut_i(descriptor_i.adds_shortcut ? shortcut_i[16*lane+:16] : '0),
        .scale_i(descriptor_i.scaled ? scales[ScaleWidth*lane+:ScaleWidth] : Unscaled),
        .valid_o(done[lane]),
        .result_o(results[lane])
    );
  end

  // Pack the results into halfwords

  logic [2:0] done_count;

  assign done_count = 3'(done[0]) + 3'(done[1]) + 3'(done[2]) + 3'(done[3]);
  assign push_count_o = run_i && has_room_i ? done_count << descriptor_i.wide : '0;
  assign push_data_o = descriptor_i.wide ? {results[1], results[0]} :
      {16'(results[3]), 16'(results[2]), 16'(results[1]), 16'(results[0])};

`ifdef YODANN_ASSERT
  // verilator coverage_off
  // It needs
  `YODANN_ASSERT(WindowFitsTheAccumulators,
                 !run_i || last_pixel || 32'(shape_i.channels) <= PoolSteps * 32'(width))
  // It promises
  `YODANN_ASSERT(StepHasAChannel, !run_i || (count != '0 && count <= width))
  // verilator coverage_on
`endif

endmodule
