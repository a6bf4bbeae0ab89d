// Inside `prove_jobs`: the input interface is where `job_reader` is.
module parser_lemmas
  import spec_pkg::*;
#(
    parameter int NumCh = 2,
    parameter int Dense = 0
) (
    input phase_e       phase,
    input spec_t        job,
    input shortint      index,
    input filter_word_t filter,
    input logic         loaded,
    input shape_t       shape
);

  localparam int ChWidth = yodann_pkg::channel_width(NumCh, Dense);

  logic [6:0][11:0] header;
  logic [2*ChWidth+6:0] packed_shape;
  filter_word_t counters;
  logic per_output;

  assign header = u_dut.u_input_interface.header_q;
  assign per_output = phase inside {Scales, Biases};
  assign packed_shape = {
    3'(shape.kh - 1),
    3'(shape.kw - 1),
    ChWidth'(shape.inputs - 1),
    (ChWidth + 1)'(shape.outputs - 1)
  };
  assign counters = {
    16'(u_dut.load_input), 16'(u_dut.load_column), 16'(u_dut.load_row), 16'(u_dut.load_group)
  };

  for (genvar word = 0; word < 7; word++) begin : gen_word
    always_comb begin
      if (phase != Header || index > word)
        lemma_header : assert (header[word] == u_reader.header_q[word]);
    end
  end

  for (
      genvar channel = 0; channel < yodann_pkg::most_kernels(Dense) * NumCh; channel++
  ) begin : gen_output
    always_comb begin
      if (loaded && phase != Refused)
        lemma_used : assert (u_dut.outputs_used[channel] == (channel < shape.outputs));
    end
  end

  always_comb begin
    lemma_phase : assert (3'(u_dut.u_input_interface.state_q) == phase && phase <= Refused);
    lemma_header_count :
    assert (16'(u_dut.u_input_interface.header_count_q) == (phase == Header ? index : 0));
    lemma_index :
    assert (in_range(index, 0, phase == Header ? 6 : per_output ? job.shape.outputs - 1 : 0));
    if (phase != Refused) lemma_loaded : assert (u_dut.u_input_interface.loaded_q == loaded);
    if (loaded && phase != Refused) begin
      lemma_shape_fits : assert (shape_fits(shape, NumCh, Dense));
      lemma_shape : assert (u_dut.u_input_interface.loaded_shape_q == packed_shape);
      lemma_dual : assert (u_dut.job.dual == (split_of(shape, Dense) >= 2));
      lemma_quad : assert (u_dut.job.quad == (split_of(shape, Dense) == 4));
    end
    if (phase inside {[Filters : Pixels]}) begin
      lemma_legal : assert (job_fits(job, NumCh, Dense) && loaded && shape == job.shape);
    end
    if (phase inside {[Filters : Biases]}) lemma_output : assert (16'(u_dut.load_output) == index);
    if (loaded && !(phase inside {Filters, Refused})) lemma_rest : assert (counters == '0);
    if (phase == Filters) begin
      lemma_filter : assert (counters == filter);
      lemma_tap : assert (filter.j < shape.kw && filter.i < shape.kh);
      lemma_channels : assert (filter.c < shape.inputs && 12 * filter.group < shape.outputs);
    end
  end

endmodule
