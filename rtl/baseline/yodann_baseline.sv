// The chip that the paper compares YodaNN with: Q2.9 weights, 8 x 8 channels, 7 x 7 kernels only,
// and an SRAM as image memory. It exists for that comparison, and is not a stable interface.
//
// Its ports and its stream are those of `yodann`, but for mode 1 in the header, one weight a filter
// word, and no raw sums. It scales sum >> 9, so weights of +-512 give the binary chip's results.
module yodann_baseline
  import yodann_pkg::*;
#(
    parameter int LatchMem = 0  // 1: the filter bank and the image bank are of latches
) (
    input logic clk_i,
    input logic rst_ni,
    input logic clear_i,

    input  logic        in_valid_i,
    output logic        in_ready_o,
    input  logic [11:0] in_data_i,

    output logic        out0_valid_o,
    input  logic        out0_ready_i,
    output logic [11:0] out0_data_o,
    output logic        out0_last_o,

    output logic        out1_valid_o,
    input  logic        out1_ready_i,
    output logic [11:0] out1_data_o,
    output logic        out1_last_o,

    output logic busy_o,
    output logic error_o
);

  localparam int NumCh = 8;
  localparam int ChWidth = $clog2(NumCh);
  localparam int IndexWidth = ChWidth - 1;
  localparam int Taps = MaxKernel * MaxKernel;
  localparam int ProductsWidth = 2 * WordWidth + $clog2(Taps) - 1;

  // The job and its words
  job_t job;
  logic [NumCh-1:0] outputs_used, unused_outputs;
  logic run, parser_busy, datapath_drained;
  logic [WordWidth-1:0] word;
  logic load_filter, load_scale, load_bias, pixel_valid, pixel_taken, unused_start, unused_last;
  logic [2:0] load_row, load_column;
  logic [ChWidth-1:0] load_group, load_input;
  logic [ChWidth:0] load_output;

  // The pipeline
  logic fetch, fetch_filters, window, window_store, window_compute;
  logic sum, sum_first, sum_total, sum_job_last;
  logic [ChWidth-1:0] fetch_channel, window_channel;
  logic [MemAddrWidth-1:0] fetch_addr, window_addr;
  logic [MemColumns-1:0] fetch_columns;
  logic [ MaxKernel-1:0] window_rows;
  logic [2:0] window_slot, window_rotation;
  logic [1:0] sop, streams_ready, streams_drained;
  logic [WordWidth-1:0] window_pixel;
  logic [MemColumns-1:0][WordWidth-1:0] stored_row;
  logic [Operators*WordWidth-1:0] planes;
  logic [NumCh*Taps*WordWidth-1:0] weights;
  wire [SumWidth-1:0] totals[NumCh];

  assign busy_o = parser_busy || out0_valid_o || out1_valid_o;

  yodann_input_interface #(
      .NumCh(NumCh),
      .MultiKernel(0),
      .Baseline(1)
  ) u_input_interface (
      .clk_i,
      .rst_ni,
      .clear_i,
      .in_valid_i,
      .in_ready_o,
      .in_data_i,
      .busy_o(parser_busy),
      .error_o,
      .job_o(job),
      .outputs_used_o({unused_outputs, outputs_used}),
      .word_o(word),
      .filters_start_o(unused_start),
      .filter_o(load_filter),
      .filter_group_o(load_group),
      .filter_row_o(load_row),
      .filter_column_o(load_column),
      .filter_input_o(load_input),
      .filter_last_o(unused_last),
      .scale_o(load_scale),
      .bias_o(load_bias),
      .output_o(load_output),
      .run_o(run),
      .pixel_valid_o(pixel_valid),
      .pixel_taken_i(pixel_taken),
      .done_i(datapath_drained && &streams_drained)
  );

  yodann_controller #(
      .NumCh(NumCh),
      .SopStages(2)
  ) u_controller (
      .clk_i,
      .run_i(run),
      .job_i(job),
      .drained_o(datapath_drained),
      .pixel_valid_i(pixel_valid),
      .pixel_i(word),
      .pixel_taken_o(pixel_taken),
      .fetch_o(fetch),
      .fetch_filters_o(fetch_filters),
      .fetch_channel_o(fetch_channel),
      .fetch_addr_o(fetch_addr),
      .fetch_columns_o(fetch_columns),
      .window_o(window),
      .window_store_o(window_store),
      .window_compute_o(window_compute),
      .window_channel_o(window_channel),
      .window_addr_o(window_addr),
      .window_slot_o(window_slot),
      .window_pixel_o(window_pixel),
      .window_rows_o(window_rows),
      .window_rotation_o(window_rotation),
      .sop_o(sop),
      .sum_o(sum),
      .sum_first_o(sum_first),
      .sum_total_o(sum_total),
      .sum_job_last_o(sum_job_last),
      .outputs_ready_i(&streams_ready)
  );

  yodann_baseline_image_memory u_image_memory (
      .clk_i,
      .write_i(window_store),
      .write_slot_i(window_slot),
      .waddr_i(window_addr),
      .wdata_i(window_pixel),
      .read_i(fetch),
      .read_columns_i(fetch_columns),
      .raddr_i(fetch_addr),
      .row_o(stored_row)
  );

  yodann_image_bank #(
      .NumCh(NumCh),
      .MultiKernel(0),
      .LatchMem(LatchMem)
  ) u_image_bank (
      .clk_i,
      .job_i(job),
      .read_i(fetch),
      .read_channel_i(fetch_channel),
      .shift_i(window),
      .shift_channel_i(window_channel),
      .row_i({stored_row, window_pixel}),
      .rows_i(window_rows),
      .compute_i(window_compute),
      .pixels_o(planes)
  );

  yodann_baseline_filter_bank #(
      .NumCh(NumCh),
      .LatchMem(LatchMem)
  ) u_filter_bank (
      .clk_i,
      .load_i(load_filter),
      .load_word_i(word),
      .load_output_i(load_group),
      .load_last_output_i(load_group == ChWidth'(job.last_output)),
      .load_row_i(load_row),
      .load_column_i(load_column),
      .load_channel_i(load_input),
      .read_i(fetch_filters),
      .read_channel_i(fetch_channel),
      .rotate_i(window_compute ? outputs_used : '0),
      .rotation_i(window_rotation),
      .weights_o(weights)
  );

  // The image bank gives bit planes, and a multiplier takes words.
  function automatic logic [Taps*WordWidth-1:0] words_of(
      input logic [Operators*WordWidth-1:0] bits);
    /* verilator unroll_disable */
    for (int tap = 0; tap < Taps; tap++) begin
      for (int b = 0; b < WordWidth; b++) words_of[tap*WordWidth+b] = bits[b*Operators+tap];
    end
  endfunction

  logic [Taps*WordWidth-1:0] pixels;
  assign pixels = words_of(planes);

  for (genvar k = 0; k < NumCh; k++) begin : gen_channel
    logic [ProductsWidth-1:0] products;
    logic [FracBits-1:0] unused_fraction;
    logic [SumWidth-1:0] total;

    yodann_baseline_sop u_sop (
        .clk_i,
        .enable_i(outputs_used[k] ? sop : '0),
        .pixels_i(pixels),
        .weights_i(weights[k*Taps*WordWidth+:Taps*WordWidth]),
        .sum_o(products)
    );

    yodann_channel_summer #(
        .AddendWidth(ProductsWidth),
        .Width(SumWidth + FracBits)
    ) u_summer (
        .clk_i,
        .add_i(sum && outputs_used[k]),
        .first_i(sum_first),
        .last_i(sum_total),
        .addend_i(products),
        .total_o({total, unused_fraction})
    );

    assign totals[k] = total;
  end

  logic [1:0] out_valid, out_ready, out_last;
  logic [1:0][WordWidth-1:0] out_data;

  for (genvar stream = 0; stream < 2; stream++) begin : gen_stream
    logic [2**IndexWidth-1:0][SumWidth-1:0] stream_totals;

    for (genvar index = 0; index < 2 ** IndexWidth; index++) begin : gen_total
      assign stream_totals[index] = totals[2*index+stream];
    end

    yodann_output_interface #(
        .Stream(stream),
        .IndexWidth(IndexWidth)
    ) u_output_interface (
        .clk_i,
        .rst_ni,
        .clear_i,
        .run_i(run),
        .job_i(job),
        .drained_o(streams_drained[stream]),
        .load_scale_i(load_scale),
        .load_bias_i(load_bias),
        .load_stream_i(load_output[0]),
        .load_index_i(IndexWidth'(load_output >> 1)),
        .load_word_i(word),
        .start_i(sum_total && outputs_used[stream]),
        .job_last_i(sum_job_last),
        .totals_i(stream_totals),
        .ready_o(streams_ready[stream]),
        .out_valid_o(out_valid[stream]),
        .out_ready_i(out_ready[stream]),
        .out_data_o(out_data[stream]),
        .out_last_o(out_last[stream])
    );
  end

  assign out_ready = {out1_ready_i, out0_ready_i};
  assign {out1_valid_o, out0_valid_o} = out_valid;
  assign {out1_data_o, out0_data_o} = out_data;
  assign {out1_last_o, out0_last_o} = out_last;

endmodule
