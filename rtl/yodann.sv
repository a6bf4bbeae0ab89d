// YodaNN, the binary-weight convolution accelerator of Andri, Cavigelli, Rossi and Benini.
//
// Jobs arrive on one stream, and output channel c leaves on stream c mod 2. The streams follow the
// handshake rules of AXI4-Stream; docs/stream-format.md gives their words. Apart from the
// asynchronous reset, no combinational path runs from an input to an output.
module yodann
  import yodann_pkg::*;
#(
    parameter int NumCh       = 32,  // 2, 4, 8, 16 or 32 input channels, and as many SoP units
    parameter int MultiKernel = 1,   // 0: 7 x 7 kernels only
    parameter int LatchMem    = 0,   // 1: memories of latches
    parameter int Dense       = 0    // 1: twice the channels, in and out, for kernels up to 3 x 3
) (
    input logic clk_i,
    input logic rst_ni,
    input logic clear_i, // abandons all work, as a reset does, at the next clock edge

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

    output logic busy_o,  // a job has begun and its last word has not left
    output logic error_o  // an illegal header came; input is discarded until a clear or a reset
);

  localparam int ChWidth = channel_width(NumCh, Dense);
  localparam int GroupWidth = group_width(Dense);
  localparam int AddrWidth = column_addr_width(Dense);
  localparam int Kernels = most_kernels(Dense);  // of a SoP unit
  localparam int Outputs = MultiKernel != 0 ? Kernels * NumCh : NumCh;
  localparam int IndexWidth = Outputs > 2 ? $clog2(Outputs) - 1 : 1;  // of a channel in its stream

  if (NumCh < 2 || NumCh > 32 || NumCh != 2 ** $clog2(NumCh)) begin : gen_bad_channels
    initial $fatal(1, "NumCh is %0d; it must be 2, 4, 8, 16 or 32", NumCh);
  end

  if (Dense != 0 && (Dense != 1 || MultiKernel == 0)) begin : gen_bad_dense
    initial $fatal(1, "Dense is %0d; it must be 0, or 1 with MultiKernel = 1", Dense);
  end

  // The job
  job_t job;
  logic [Kernels*NumCh-1:0] outputs_used;
  logic run, parser_busy, datapath_drained;

  // Its words
  logic [WordWidth-1:0] word;
  logic filters_start, load_filter, load_last, load_scale, load_bias, pixel_valid, pixel_taken;
  logic [GroupWidth-1:0] load_group;
  logic [2:0] load_row, load_column;
  logic [ChWidth-1:0] load_input;
  logic [  ChWidth:0] load_output;

  // The pipeline's control, by stage
  logic fetch, fetch_filters, window, window_store, window_compute, sop;
  logic sum, sum_first, sum_total, sum_job_last;
  logic [ChWidth-1:0] fetch_channel, window_channel;
  logic [AddrWidth-1:0] fetch_addr, window_addr;
  logic [MemColumns-1:0] fetch_columns;
  logic [ MaxKernel-1:0] window_rows;
  logic [2:0] window_slot, window_rotation;
  logic [1:0] streams_ready, streams_drained;

  // Its data
  logic [WordWidth-1:0] window_pixel;
  logic [MemColumns-1:0][WordWidth-1:0] stored_row;
  logic [Operators*WordWidth-1:0] pixels;
  logic [NumCh-1:0][Operators-1:0] weights;
  wire [SopWidth-1:0] products[Kernels*NumCh];
  wire [SumWidth-1:0] totals[Outputs];

  assign busy_o = parser_busy || out0_valid_o || out1_valid_o;

  yodann_input_interface #(
      .NumCh(NumCh),
      .MultiKernel(MultiKernel),
      .Dense(Dense)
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
      .outputs_used_o(outputs_used),
      .word_o(word),
      .filters_start_o(filters_start),
      .filter_o(load_filter),
      .filter_group_o(load_group),
      .filter_row_o(load_row),
      .filter_column_o(load_column),
      .filter_input_o(load_input),
      .filter_last_o(load_last),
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
      .Dense(Dense)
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

  yodann_image_memory #(
      .LatchMem(LatchMem),
      .Dense(Dense)
  ) u_image_memory (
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
      .MultiKernel(MultiKernel),
      .LatchMem(LatchMem),
      .Dense(Dense)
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
      .pixels_o(pixels)
  );

  yodann_filter_bank #(
      .NumCh(NumCh),
      .MultiKernel(MultiKernel),
      .LatchMem(LatchMem),
      .Dense(Dense)
  ) u_filter_bank (
      .clk_i,
      .job_i(job),
      .outputs_used_i(outputs_used),
      .start_i(filters_start),
      .load_i(load_filter),
      .load_word_i(word),
      .load_group_i(load_group),
      .load_row_i(load_row),
      .load_column_i(load_column),
      .load_channel_i(load_input),
      .load_last_i(load_last),
      .read_i(fetch_filters),
      .read_channel_i(fetch_channel),
      .rotate_i(window_compute),
      .rotation_i(window_rotation),
      .weights_o(weights)
  );

  for (genvar k = 0; k < NumCh; k++) begin : gen_sop
    logic [Kernels-1:0] used;
    logic [Kernels-1:0][SopWidth-1:0] sums;

    for (genvar kernel = 0; kernel < Kernels; kernel++) begin : gen_kernel
      assign used[kernel] = outputs_used[kernel*NumCh+k];
      assign products[kernel*NumCh+k] = sums[kernel];
    end

    yodann_sop #(
        .MultiKernel(MultiKernel),
        .Dense(Dense)
    ) u_sop (
        .clk_i,
        .enable_i(sop),
        .dual_i(job.dual),
        .quad_i(job.quad),
        .used_i(used),
        .pixels_i(pixels),
        .weights_i(weights[k]),
        .sums_o(sums)
    );
  end

  for (genvar channel = 0; channel < Outputs; channel++) begin : gen_summer
    yodann_channel_summer u_summer (
        .clk_i,
        .add_i(sum && outputs_used[channel]),
        .first_i(sum_first),
        .last_i(sum_total),
        .addend_i(products[channel]),
        .total_o(totals[channel])
    );
  end

  logic [1:0] out_valid, out_ready, out_last;
  logic [1:0][WordWidth-1:0] out_data;

  for (genvar stream = 0; stream < 2; stream++) begin : gen_stream
    logic [2**IndexWidth-1:0][SumWidth-1:0] stream_totals;

    for (genvar index = 0; index < 2 ** IndexWidth; index++) begin : gen_total
      assign stream_totals[index] = totals[(2*index+stream)%Outputs];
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
