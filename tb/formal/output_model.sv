// Inside `prove_jobs`: an output stream sends as many words as the job has for it, and `last` marks
// the final one. In a place here, `c` counts the stream's words of one pixel.
module output_model
  import spec_pkg::*;
#(
    parameter int Stream = 0
) (
    input logic   clk_i,
    input logic   rst_ni,
    input logic   clear_i,
    input logic   run,
    input logic   ends,
    input spec_t  job,
    input place_t at_sum,

    input logic valid_i,
    input logic ready_i,
    input logic last_i,

    output logic [ 1:0] waiting_o,  // words in the buffer
    output logic [20:0] progress_o
);

  shortint words;
  place_t [2:0] at, next;  // pick a total, scale it, put it in the buffer
  logic [2:0] works, is_last;
  logic [1:0] full, lasts;
  logic sending, high_word;

  assign words = ((job.shape.outputs + 1 - Stream) >>> 1) <<< job.raw;
  assign sending = u_dut.gen_stream[Stream].u_output_interface.sending_q;
  assign high_word = u_dut.gen_stream[Stream].u_output_interface.high_word_q;
  assign full = u_dut.gen_stream[Stream].u_output_interface.valid_q;
  assign works = {
    u_dut.gen_stream[Stream].u_output_interface.u_buffer.in_valid_i &&
        u_dut.gen_stream[Stream].u_output_interface.u_buffer.in_ready_o,
    u_dut.gen_stream[Stream].u_output_interface.scaling && run,
    u_dut.gen_stream[Stream].u_output_interface.pick
  };

  for (genvar stage = 0; stage < 3; stage++) begin : gen_stage
    raster u_place (
        .clk_i,
        .run_i(run),
        .step_i(works[stage]),
        .columns_i(job.out_width),
        .rows_i(job.out_height),
        .depth_i(words),
        .at_o(at[stage]),
        .next_o(next[stage])
    );

    assign is_last[stage] = next[stage].x == job.out_width;
  end

  word_queue #(
      .Width(1)
  ) u_queue (
      .*,
      .push_i (works[2]),
      .word_i (is_last[2]),
      .pop_i  (valid_i && ready_i),
      .count_o(waiting_o),
      .words_o(lasts)
  );

  assign progress_o = {run ? {!sending, at[0].c, !full[0], !full[1]} : 19'd0, ~waiting_o};

  always_comb begin
    offers_every_word : assert (valid_i == (waiting_o != '0));
    if (valid_i) last_marks_the_end : assert (last_i == lasts[0]);
    if (ends && words != 0) ends_after_its_results : assert (at[2].x == job.out_width);
    sends_its_last : cover (valid_i && ready_i && last_i);
  end

  for (genvar stage = 1; stage < 3; stage++) begin : gen_later
    always_comb begin
      if (run) lemma_follows : assert (at[stage-1] == (full[stage-1] ? next[stage] : at[stage]));
      if (run && full[stage-1]) begin
        lemma_last :
        assert (u_dut.gen_stream[Stream].u_output_interface.last_q[stage-1] == is_last[stage]);
      end
    end
  end

  shortint index;
  place_t  awaited;
  logic job_last, spare_valid, spare_last;

  assign index = 16'(u_dut.gen_stream[Stream].u_output_interface.index);
  assign awaited = sending ? next_pixel(at[0], job.out_height) : at[0];
  assign job_last = u_dut.gen_stream[Stream].u_output_interface.job_last_q;
  assign spare_valid = u_dut.gen_stream[Stream].u_output_interface.u_buffer.spare_valid_q;
  assign spare_last = u_dut.gen_stream[Stream].u_output_interface.u_buffer.spare_q[12];

  always_comb begin
    lemma_spare :
    assert (spare_valid == (waiting_o == 2'd2) && (!spare_valid || spare_last == lasts[1]));
    if (run) begin
      lemma_word :
      assert (at[0].c == (index <<< job.raw) + 16'(high_word) && (job.raw || !high_word));
      if (words == 0) lemma_silent : assert (!sending && full == '0);
      if (words != 0) lemma_pixel : assert ({at_sum.x, at_sum.y, 16'd0} == awaited);
      if (sending) lemma_job_last : assert (job_last == in_last_pixel(at[0], job));
    end
  end

endmodule
