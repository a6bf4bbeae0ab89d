// Works out what follows from a descriptor, and whether this engine can run it.
//
// It works while `decode_i` is high, as the descriptor arrives. The products take three cycles, but
// their factors are in the first seven beats, so the verdict is ready a cycle after the last.
module yodann_engine_decoder
  import yodann_pkg::*;
  import yodann_engine_pkg::*;
#(
    parameter int NumCh = 32,
    parameter int MultiKernel = 1,
    parameter int Dense = 0,
    parameter int Entries = 64
) (
    input logic clk_i,
    input logic flush_i,   // a program starts with no filters and no scales
    input logic decode_i,
    input logic accept_i,  // the descriptor will run

    input  descriptor_t       descriptor_i,
    output shape_t            shape_o,
    output logic        [3:0] cause_o
);

  descriptor_t d;
  header_t header;
  logic [16*HeaderWords-1:0] halfwords;
  logic [WordWidth*HeaderWords-1:0] words;
  logic [4*HeaderWords-1:0] above_words;
  logic [15:0] count0, count1, count2, count3;
  logic convolves, loads_scales, unused_fields;

  assign d = descriptor_i;
  assign unused_fields = ^d;
  assign halfwords = d.header;
  assign header = words;
  assign {count3, count2, count1, count0} = d.counts;
  assign convolves = d.operation == Convolve;
  assign loads_scales = d.operation == LoadScales;

  for (genvar i = 0; i < HeaderWords; i++) begin : gen_word
    assign {above_words[4*i+:4], words[WordWidth*i+:WordWidth]} = halfwords[16*i+:16];
  end

  // The shape

  logic [31:0] window_q, pixels_q, counts_q;
  logic [27:0] walked_words_q;
  logic [19:0] column_words_q;
  logic [15:0] filter_words_q, channels_q;
  logic [11:0] taps_q;
  logic [3:0] words_a_tap_q;
  logic two_lanes_q;

  function automatic logic [15:0] outputs(input logic [11:0] size, input logic [2:0] kernel,
                                          input logic [2:0] pad_a, input logic [2:0] pad_b);
    outputs = 16'(size) + 16'(pad_a) + 16'(pad_b) - 16'(kernel) + 1'b1;
  endfunction

  // The columns and the rows of the job's outputs.
  function automatic logic [31:0] output_counts();
    logic [15:0] rows, columns;
    rows = outputs(12'(header.height), header.kernel_height, header.pad_top, header.pad_bottom);
    columns = outputs(header.width, header.kernel_width, header.pad_left, header.pad_right);
    output_counts = {columns, rows};
  endfunction

  always_ff @(posedge clk_i) begin
    if (decode_i) begin
      window_q <= 32'(count0) * 32'(count1);
      pixels_q <= 32'(count2) * 32'(count3);
      walked_words_q <= 28'(window_q[11:0]) * 28'(d.run);
      column_words_q <= 20'(header.height) * 20'(header.in_channels);
      taps_q <= 12'(header.in_channels) * 12'(header.kernel_height) * 12'(header.kernel_width);
      words_a_tap_q <= 4'((8'(header.out_channels) + 8'(WordWidth - 1)) / 8'(WordWidth));
      filter_words_q <= 16'(taps_q) * 16'(words_a_tap_q) + (16'(header.out_channels) << 1);
      two_lanes_q <= convolves || d.adds_partial || d.wide;
      channels_q <= convolves ? 16'(header.out_channels) : d.run;
      counts_q <= convolves ? output_counts() : {count3, count2};
    end
  end

  assign shape_o.convolves = convolves;
  assign shape_o.raw_sums = header.raw_sums;
  assign shape_o.two_lanes = two_lanes_q;
  assign shape_o.filter_words = convolves && !header.keep_filters ? filter_words_q : '0;
  assign shape_o.window = convolves ? 17'd1 : window_q[16:0];
  assign shape_o.channels = channels_q;
  assign shape_o.counts = counts_q;

  // What earlier descriptors have loaded

  logic [23:0] filter_shape, loaded_shape_q;
  logic [$clog2(Entries):0] loaded_scales_q;

  assign filter_shape = {
    header.kernel_height, header.kernel_width, header.in_channels, header.out_channels
  };

  always_ff @(posedge clk_i) begin
    if (flush_i) begin
      loaded_shape_q  <= '0;
      loaded_scales_q <= '0;
    end else if (accept_i) begin
      if (convolves) loaded_shape_q <= filter_shape;
      if (loads_scales) loaded_scales_q <= ($clog2(Entries) + 1)'(d.run);
    end
  end

  // The verdict

  logic header_ok, job_ok, pool_ok, scales_ok, operation_ok, fields_ok, loops_ok, limits_ok;
  logic limits_in_order, limits_are_narrow, reserved_ok, multiplier_ok;
  logic unused_dual, unused_quad;
  logic [ 15:0] pool_channels;
  logic [479:0] addresses;

  yodann_header_check #(
      .NumCh(NumCh),
      .MultiKernel(MultiKernel),
      .Dense(Dense)
  ) u_header_check (
      .header_i(header),
      .filters_match_i(filter_shape == loaded_shape_q),
      .dual_o(unused_dual),
      .quad_o(unused_quad),
      .legal_o(header_ok)
  );

  // Whether a signed number needs no more than that many bits. Shifted, it is then 0 or -1.
  function automatic logic fits(input logic signed [31:0] value, input int bits);
    fits = 32'(value >>> (bits - 1)) + 32'd1 <= 32'd1;
  endfunction

  // Each of these fifteen must be even.
  assign addresses = {
    d.filters,
    d.source,
    d.strides,
    d.partial,
    d.partial_strides,
    d.shortcut,
    d.shortcut_strides,
    d.destination,
    d.destination_strides
  };
  assign pool_channels = shape_o.two_lanes ? 16'(2 * PoolSteps) : 16'(Lanes * PoolSteps);

  assign job_ok = header_ok && above_words == '0 && window_q[31:12] == '0 &&
      walked_words_q == 28'(column_words_q) && pixels_q == 32'(header.width);
  assign pool_ok = window_q == 32'd1 || (window_q <= LargestWindow && d.run <= pool_channels);
  assign scales_ok = !d.scaled || channels_q <= 16'(loaded_scales_q);
  assign loops_ok = d.run != '0 && window_q != '0 && pixels_q != '0 &&
      (addresses & {15{32'd1}}) == '0;
  assign limits_in_order = $signed(d.low) <= $signed(d.high);
  assign limits_are_narrow = fits(d.low, 16) && fits(d.high, 16);
  assign limits_ok = limits_in_order && (d.wide || limits_are_narrow);
  assign reserved_ok =
      {d.reserved_flags, d.reserved_rounding, d.reserved_axes, d.reserved_end} == '0;
  assign multiplier_ok = fits(d.shortcut_multiplier, 26);
  assign fields_ok = reserved_ok && d.rounding <= RoundToNearest && multiplier_ok;

  function automatic logic by_operation(input logic [7:0] operation, input logic job,
                                        input logic pool, input logic load);
    case (operation)
      Convolve: by_operation = job;
      Sum, Max: by_operation = pool;
      LoadScales: by_operation = load;
      default: by_operation = 1'b0;
    endcase
  endfunction

  localparam logic [31:0] Config = configuration(NumCh, MultiKernel, Dense);

  assign operation_ok = by_operation(
      d.operation, job_ok && scales_ok, pool_ok && scales_ok, d.run <= 16'(Entries)
  );

  always_ff @(posedge clk_i) begin
    if (decode_i) begin
      if (d.format != Config[31:16]) cause_o <= OtherFormat;
      else if (d.chip != Config[15:0]) cause_o <= OtherChip;
      else if (operation_ok && fields_ok && loops_ok && limits_ok) cause_o <= NoError;
      else cause_o <= IllegalDescriptor;
    end
  end

endmodule
