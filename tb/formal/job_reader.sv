// Reads a stream of words as docs/stream-format.md describes it, and says what the next word is.
module job_reader
  import spec_pkg::*;
#(
    parameter int NumCh = 2,
    parameter int Dense = 0
) (
    input logic        clk_i,
    input logic        rst_ni,
    input logic        clear_i,
    input logic        take_i,
    input logic [11:0] word_i,
    input logic        end_i,    // the job is over

    output phase_e       phase_o,
    output spec_t        job_o,
    output shortint      index_o,   // of a header word, a scale or a bias
    output filter_word_t filter_o,
    output place_t       pixel_o,
    output logic         loaded_o,  // a job has brought filters, or is bringing them
    output shape_t       shape_o    // theirs
);

  logic [6:0][11:0] header_q;
  logic has_filters, legal, last_index;
  filter_word_t next_filter;
  phase_e phase_d;

  assign job_o = decode(header_q);
  assign has_filters = !job_o.keep || (loaded_o && shape_o == job_o.shape);
  assign legal = job_fits(job_o, NumCh, Dense) && has_filters;
  assign last_index = index_o + 1 == (phase_o == Header ? 7 : job_o.shape.outputs);

  always_comb begin
    next_filter = filter_o;
    next_filter.group++;
    if (12 * next_filter.group >= job_o.shape.outputs)
      next_filter = {filter_o.c, filter_o.j, 16'(filter_o.i + 1), 16'd0};
    if (next_filter.i == job_o.shape.kh) next_filter = {filter_o.c, 16'(filter_o.j + 1), 32'd0};
    if (next_filter.j == job_o.shape.kw) next_filter = {16'(filter_o.c + 1), 48'd0};
  end

  always_comb begin
    phase_d = phase_o;
    case (phase_o)
      Header:  if (take_i && last_index) phase_d = Judging;
      Judging: phase_d = !legal ? Refused : job_o.keep ? Pixels : Filters;
      Filters: if (take_i && next_filter.c == job_o.shape.inputs) phase_d = Scales;
      Scales:  if (take_i && last_index) phase_d = Biases;
      Biases:  if (take_i && last_index) phase_d = Pixels;
      Pixels:  if (end_i) phase_d = Header;
      default: ;
    endcase
  end

  always_ff @(posedge clk_i or negedge rst_ni) begin
    if (!rst_ni) begin
      {phase_o, index_o, loaded_o} <= '0;
    end else if (clear_i) begin
      {phase_o, index_o, loaded_o} <= '0;
    end else begin
      phase_o <= phase_d;
      if (take_i && phase_o inside {Header, Scales, Biases})
        index_o <= last_index ? 0 : index_o + 1;
      if (phase_d == Filters) loaded_o <= 1'b1;
    end
  end

  always_ff @(posedge clk_i) begin
    if (take_i && phase_o == Header) header_q[index_o[2:0]] <= word_i;
    if (phase_o != Filters) filter_o <= '0;
    else if (take_i) filter_o <= next_filter;
    if (phase_o == Judging) shape_o <= job_o.shape;
  end

  raster u_pixel (
      .clk_i,
      .run_i(phase_o == Pixels),
      .step_i(take_i && phase_o == Pixels),
      .columns_i(job_o.width),
      .rows_i(job_o.height),
      .depth_i(job_o.shape.inputs),
      .at_o(pixel_o),
      .next_o()
  );

  always_comb begin
    if (phase_o == Judging) no_word_skipped : assert (!take_i);
    if (end_i) ends_after_its_pixels : assert (phase_o == Pixels && pixel_o.x == job_o.width);
  end

endmodule
