// Inside `prove_results`: the way of one total from its channel summer to a stream's pins.
module result_path
  import spec_pkg::*;
#(
    parameter int Stream = 0,
    parameter int IndexWidth = 5
) (
    input logic clk_i,
    input logic rst_ni,
    input logic clear_i,

    input spec_t          job,
    input place_t         place,
    input shortint        channel,
    input logic           loaded,
    input logic           following,
    input logic           summed,
    input logic    [22:0] sum_q,
    input logic    [11:0] scale_q,
    input logic    [11:0] bias_q,

    input logic   [22:0] total,
    input place_t [ 2:0] at,
    input logic   [ 2:0] works,
    input logic   [11:0] data_i
);

  logic mine;
  logic [2:0] here;  // that stage is at one of the total's words

  assign mine = channel[0] == 1'(Stream);

  for (genvar stage = 0; stage < 3; stage++) begin : gen_stage
    assign here[stage] = following && mine &&
        {at[stage].x, at[stage].y, at[stage].c >> job.raw} == {place.x, place.y, channel >> 1};
  end

  // `prove_scale_bias` shows that the unit's result is the formula of its last operands.

  logic [46:0] operands, operands_q;
  logic [1:0][11:0] raw;
  logic [11:0] result, expected;

  assign operands = {
    u_jobs.u_dut.gen_stream[Stream].u_output_interface.u_scale_bias.sum_i,
    u_jobs.u_dut.gen_stream[Stream].u_output_interface.u_scale_bias.scale_i,
    u_jobs.u_dut.gen_stream[Stream].u_output_interface.u_scale_bias.bias_i
  };
  assign raw = {sum_q[22], sum_q};
  assign result = u_jobs.u_dut.gen_stream[Stream].u_output_interface.u_scale_bias.result_o;
  assign expected = job.raw ? raw[at[2].c[0]] : result;

  always_ff @(posedge clk_i) begin
    if (u_jobs.u_dut.gen_stream[Stream].u_output_interface.u_scale_bias.enable_i)
      operands_q <= operands;
  end

  logic [1:0] count;
  logic [1:0][12:0] words;

  word_queue #(
      .Width(13)
  ) u_queue (
      .*,
      .push_i (works[2]),
      .word_i ({here[2], expected}),
      .pop_i  (u_jobs.valid[Stream] && u_jobs.ready[Stream]),
      .count_o(count),
      .words_o(words)
  );

  always_comb begin
    if (works[2] && here[2]) begin
      right_operands : assert (summed && operands_q == {sum_q, scale_q, bias_q});
      raw_high_word : cover (job.raw && at[2].c[0] && expected != '0);
    end
    if (u_jobs.valid[Stream] && words[0][12]) begin
      right_word : assert (data_i == words[0][11:0]);
      on_the_pins : cover (!job.raw && data_i != '0);
    end
  end

  // Lemmas

  logic [1:0] full;
  logic [11:0] scale, bias, spare;
  logic raw_high, has_scale, has_bias;

  assign full = u_jobs.u_dut.gen_stream[Stream].u_output_interface.valid_q;
  assign scale = u_jobs.u_dut.gen_stream[Stream].u_output_interface.u_scales
      .gen_plain.words_q[channel[1+:IndexWidth]];
  assign bias = u_jobs.u_dut.gen_stream[Stream].u_output_interface.u_biases
      .gen_plain.words_q[channel[1+:IndexWidth]];
  assign spare = u_jobs.u_dut.gen_stream[Stream].u_output_interface.u_buffer.spare_q[11:0];
  assign raw_high = u_jobs.u_dut.gen_stream[Stream].u_output_interface.raw_high_q;
  assign has_scale = u_jobs.phase != Filters && (u_jobs.phase != Scales || u_jobs.index > channel);
  assign has_bias = !(u_jobs.phase inside {Filters, Scales}) &&
      (u_jobs.phase != Biases || u_jobs.index > channel);

  always_comb begin
    if (loaded && mine && has_scale) lemma_scale : assert (scale == scale_q);
    if (loaded && mine && has_bias) lemma_bias : assert (bias == bias_q);
    if (following && mine && summed && {at[0].x, at[0].y} == {place.x, place.y})
      lemma_total : assert (total == sum_q);
    if (full[0] && here[1]) begin
      lemma_picked : assert (summed && operands == {sum_q, scale_q, bias_q});
      lemma_half : assert (!job.raw || raw_high == at[1].c[0]);
    end
    if (full[1] && here[2]) begin
      lemma_scaled : assert (summed && operands_q == {sum_q, scale_q, bias_q});
      lemma_raw :
      assert (!job.raw || u_jobs.u_dut.gen_stream[Stream].u_output_interface.raw_q == expected);
    end
    lemma_count : assert (count == u_jobs.waiting[Stream]);
    if (count == 2'd2 && words[1][12]) lemma_spare : assert (spare == words[1][11:0]);
  end

endmodule
