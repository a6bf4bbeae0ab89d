// Parses jobs from the input stream, and says what each word is.
//
// The job's fields are stable from its first filter word until `done_i`. The next header waits in
// the stream until then, so no unit needs a copy of them.
module yodann_input_interface
  import yodann_pkg::*;
#(
    parameter int NumCh = 32,
    parameter int MultiKernel = 1,
    parameter int Dense = 0,
    parameter int Baseline = 0,  // 1: for `yodann_baseline`, whose filter words are one weight each
    localparam int ChWidth = channel_width(NumCh, Dense),
    localparam int Outputs = most_kernels(Dense) * NumCh,
    localparam int GroupWidth = group_width(Dense)
) (
    input  logic                 clk_i,
    input  logic                 rst_ni,
    input  logic                 clear_i,
    input  logic                 in_valid_i,
    output logic                 in_ready_o,
    input  logic [WordWidth-1:0] in_data_i,
    output logic                 busy_o,
    output logic                 error_o,

    // The job
    output job_t job_o,
    output logic [Outputs-1:0] outputs_used_o,

    // The current word; at most one of the strobes below says what it is
    output logic [WordWidth-1:0] word_o,

    // Filters
    output logic                  filters_start_o,  // new filters follow
    output logic                  filter_o,
    output logic [GroupWidth-1:0] filter_group_o,   // of the output channels in a word
    output logic [           2:0] filter_row_o,
    output logic [           2:0] filter_column_o,
    output logic [   ChWidth-1:0] filter_input_o,
    output logic                  filter_last_o,    // last word of this input channel

    // Scales and biases
    output logic             scale_o,
    output logic             bias_o,
    output logic [ChWidth:0] output_o, // the output channel of either

    // Pixels
    output logic run_o,
    output logic pixel_valid_o,
    input  logic pixel_taken_i,
    input  logic done_i
);

  typedef enum logic [2:0] {
    Header,
    Check,
    Filters,
    Scales,
    Biases,
    Pixels,
    Error
  } state_e;

  state_e state_d, state_q;
  logic word_valid, word_ready;

  assign word_ready = state_q == Pixels ? pixel_taken_i : state_q != Check;

  yodann_stream_buffer #(
      .Width(WordWidth)
  ) u_buffer (
      .clk_i,
      .rst_ni,
      .clear_i,
      .in_valid_i,
      .in_ready_o,
      .in_data_i,
      .out_valid_o(word_valid),
      .out_ready_i(word_ready),
      .out_data_o (word_o)
  );

  // Header

  header_t header;
  logic [HeaderWords*WordWidth-1:0] header_q;
  logic [2:0] header_count_q;
  logic header_word, header_done, dual, dual_q, quad, quad_q, legal, loaded_q;
  logic [ChWidth-1:0] last_input;
  logic [  ChWidth:0] last_output;
  logic [2*ChWidth+6:0] shape, loaded_shape_q;

  assign header = header_q;
  assign header_word = state_q == Header && word_valid;
  assign header_done = header_word && header_count_q == 3'(HeaderWords - 1);

  assign last_input = ChWidth'(job_o.last_input);
  assign last_output = (ChWidth + 1)'(job_o.last_output);
  assign shape = {job_o.kernel_last_row, job_o.kernel_last_column, last_input, last_output};

  assign job_o.kernel_last_row = header.kernel_height - 1'b1;
  assign job_o.kernel_last_column = header.kernel_width - 1'b1;
  assign job_o.pad_top = header.pad_top;
  assign job_o.pad_bottom = header.pad_bottom;
  assign job_o.pad_left = header.pad_left;
  assign job_o.pad_right = header.pad_right;
  assign job_o.height = header.height;
  assign job_o.width = header.width;
  assign job_o.last_input = 6'(header.in_channels - 1'b1);
  assign job_o.last_output = 7'(header.out_channels - 1'b1);
  assign job_o.raw_sums = header.raw_sums;
  assign job_o.dual = dual_q;
  assign job_o.quad = quad_q;

  yodann_header_check #(
      .NumCh(NumCh),
      .MultiKernel(MultiKernel),
      .Dense(Dense),
      .Baseline(Baseline)
  ) u_check (
      .header_i(header),
      .filters_match_i(loaded_q && shape == loaded_shape_q),
      .dual_o(dual),
      .quad_o(quad),
      .legal_o(legal)
  );

  always_ff @(posedge clk_i) begin
    // Each word goes straight to its place, so the units never see another field's value.
    for (int i = 0; i < HeaderWords; i++) begin
      if (header_word && header_count_q == 3'(i)) header_q[i*WordWidth+:WordWidth] <= word_o;
    end
    // What depends only on the filters' shape is decoded once, since it goes all over the chip.
    if (filters_start_o) begin
      loaded_shape_q <= shape;
      outputs_used_o <= ~({{(Outputs - 1) {1'b1}}, 1'b0} << last_output);
      dual_q <= dual;
      quad_q <= quad;
    end
  end

  // Filters, scales and biases

  localparam int GroupSize = Baseline != 0 ? 1 : WordWidth;

  function automatic logic [GroupWidth-1:0] group_of(input logic [ChWidth:0] channel);
    group_of = '0;
    for (int first = GroupSize; first < Outputs; first += GroupSize) begin
      if (channel >= (ChWidth + 1)'(first)) group_of = GroupWidth'(first / GroupSize);
    end
  endfunction

  logic tap_done, column_done, filters_done, outputs_done;

  assign filters_start_o = state_q == Check && !header.keep_filters;
  assign filter_o = state_q == Filters && word_valid;
  assign scale_o = state_q == Scales && word_valid;
  assign bias_o = state_q == Biases && word_valid;

  yodann_counter #(
      .Width(GroupWidth)
  ) u_group (
      .clk_i,
      .restart_i(filters_start_o),
      .step_i(filter_o),
      .last_i(group_of(last_output)),
      .count_o(filter_group_o),
      .wrap_o(tap_done)
  );

  yodann_counter u_row (
      .clk_i,
      .restart_i(filters_start_o),
      .step_i(tap_done),
      .last_i(job_o.kernel_last_row),
      .count_o(filter_row_o),
      .wrap_o(column_done)
  );

  yodann_counter u_column (
      .clk_i,
      .restart_i(filters_start_o),
      .step_i(column_done),
      .last_i(job_o.kernel_last_column),
      .count_o(filter_column_o),
      .wrap_o(filter_last_o)
  );

  yodann_counter #(
      .Width(ChWidth)
  ) u_input (
      .clk_i,
      .restart_i(filters_start_o),
      .step_i(filter_last_o),
      .last_i(last_input),
      .count_o(filter_input_o),
      .wrap_o(filters_done)
  );

  yodann_counter #(
      .Width(ChWidth + 1)
  ) u_output (
      .clk_i,
      .restart_i(filters_start_o),
      .step_i(scale_o || bias_o),
      .last_i(last_output),
      .count_o(output_o),
      .wrap_o(outputs_done)
  );

  // Sequence

  always_comb begin
    state_d = state_q;
    case (state_q)
      Header:  if (header_done) state_d = Check;
      Check: begin
        if (!legal) state_d = Error;
        else if (filters_start_o) state_d = Filters;
        else state_d = Pixels;
      end
      Filters: if (filters_done) state_d = Scales;
      Scales:  if (outputs_done) state_d = Biases;
      Biases:  if (outputs_done) state_d = Pixels;
      Pixels:  if (done_i) state_d = Header;
      default: ;  // Error discards the stream until a clear or a reset
    endcase
  end

  always_ff @(posedge clk_i or negedge rst_ni) begin
    if (!rst_ni) begin
      state_q <= Header;
      header_count_q <= '0;
      loaded_q <= 1'b0;
    end else if (clear_i) begin
      state_q <= Header;
      header_count_q <= '0;
      loaded_q <= 1'b0;
    end else begin
      state_q <= state_d;
      if (header_word) header_count_q <= header_done ? '0 : header_count_q + 1'b1;
      // Only a clear or a reset can cut the load short, and both forget the filters.
      if (filters_start_o) loaded_q <= 1'b1;
    end
  end

  assign run_o = state_q == Pixels;
  assign pixel_valid_o = word_valid;
  assign error_o = state_q == Error;
  assign busy_o = !error_o && (state_q != Header || header_count_q != '0 || word_valid);

`ifdef YODANN_ASSERT
  // verilator coverage_off
`ifndef YODANN_FORMAL
  // The edge after the first reset empties the other units, since `run_o` is then low.
  import yodann_assert_pkg::checking;
  bit was_reset_q;

  always @(posedge clk_i or negedge rst_ni) if (!rst_ni) was_reset_q <= 1'b1;
  always @(posedge clk_i) if (was_reset_q) checking <= 1'b1;
`endif

  // It needs
  `YODANN_ASSERT(PixelIsTakenOnlyIfOffered, !pixel_taken_i || (run_o && pixel_valid_o))
  // It promises
  `YODANN_ASSERT_KNOWN(VerdictOnHeaderIsKnown, state_q == Check, legal)
  `YODANN_ASSERT(RunsOnlyALegalJob, !run_o || legal)
  `YODANN_ASSERT(FiltersHaveTheJobsShape, !run_o || (loaded_q && loaded_shape_q == shape))
  `YODANN_ASSERT(SplitSuitsTheKernel, !run_o || {dual_q, quad_q} == {dual, quad})
  `YODANN_ASSERT(UsesJustTheJobsOutputs, !run_o || (outputs_used_o >> last_output) == Outputs'(1))
  `YODANN_ASSERT(RunsOnlyAfterAWholeLoad,
                 !run_o || {filter_group_o, filter_row_o, filter_column_o, filter_input_o} == '0)
  // verilator coverage_on
`endif

endmodule
