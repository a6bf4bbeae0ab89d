// The chip accepts just the legal headers, reads and sends just a job's words, and ends the job.
//
// `job_reader` reads the words that crossed the input pins. The chip only tells it when to take the
// next one, and when the job is over.
//
// Why a job ends: `progress` is a number of fixed width that never falls during a job. It rises
// whenever a word crosses the pins, and in every cycle in which no stream keeps the chip waiting.
module prove_jobs
  import spec_pkg::*;
#(
    parameter int NumCh = 32,
    parameter int Dense = 0
) (
    input logic        clk_i,
    input logic        rst_ni,
    input logic        clear_i,
    input logic        in_valid_i,
    input logic [11:0] in_data_i,
    input logic        out0_ready_i,
    input logic        out1_ready_i
);

  logic in_ready_o, out0_valid_o, out0_last_o, out1_valid_o, out1_last_o, busy_o, error_o;
  logic [11:0] out0_data_o, out1_data_o;

  yodann #(
      .NumCh(NumCh),
      .Dense(Dense)
  ) u_dut (
      .*
  );

  power_on u_power_on (
      .*,
      .started_o()
  );

  // The input

  logic take, run, ends, loaded;
  logic [1:0] queued;
  logic [1:0][11:0] words;
  phase_e phase;
  spec_t job;
  shortint index;
  filter_word_t filter;
  place_t pixel;
  shape_t shape;

  assign take = u_dut.u_input_interface.word_valid && u_dut.u_input_interface.word_ready;
  assign run  = phase == Pixels;
  assign ends = u_dut.run && u_dut.u_input_interface.done_i;

  word_queue u_queue (
      .*,
      .push_i (in_valid_i && in_ready_o),
      .word_i (in_data_i),
      .pop_i  (take),
      .count_o(queued),
      .words_o(words)
  );

  job_reader #(
      .NumCh(NumCh),
      .Dense(Dense)
  ) u_reader (
      .*,
      .take_i(take),
      .word_i(words[0]),
      .end_i(ends),
      .phase_o(phase),
      .job_o(job),
      .index_o(index),
      .filter_o(filter),
      .pixel_o(pixel),
      .loaded_o(loaded),
      .shape_o(shape)
  );

  parser_lemmas #(
      .NumCh(NumCh),
      .Dense(Dense)
  ) u_parser (
      .*
  );

  always_comb begin
    lemma_queued : assert ({!in_ready_o, u_dut.pixel_valid} == {queued == 2'd2, queued != '0});
    if (queued != '0) lemma_word : assert (u_dut.word == words[0]);
    if (queued == 2'd2) lemma_spare : assert (u_dut.u_input_interface.u_buffer.spare_q == words[1]);
  end

  // The datapath and the outputs

  place_t [3:0] at;
  logic   [2:0] turn;
  logic [1:0] valid, ready, last;
  logic [1:0][ 1:0] waiting;
  logic [1:0][20:0] stream_progress;

  assign valid = {out1_valid_o, out0_valid_o};
  assign ready = {out1_ready_i, out0_ready_i};
  assign last  = {out1_last_o, out0_last_o};

  pipeline_model u_pipeline (
      .*,
      .at_o  (at),
      .turn_o(turn)
  );

  for (genvar stream = 0; stream < 2; stream++) begin : gen_stream
    output_model #(
        .Stream(stream)
    ) u_output (
        .*,
        .at_sum(at[3]),
        .valid_i(valid[stream]),
        .ready_i(ready[stream]),
        .last_i(last[stream]),
        .waiting_o(waiting[stream]),
        .progress_o(stream_progress[stream])
    );
  end

  // Progress. What is upstream counts for more, since a step there makes new work downstream.

  typedef struct packed {
    phase_e phase;
    shortint index;
    filter_word_t filter;
    place_t scan;
    logic [2:0] empty_stages;
    logic [1:0][20:0] streams;
    logic [1:0] queued;
  } progress_t;

  progress_t progress, progress_q;
  logic [2:0] full;
  logic begun, starved, blocked, must_rise_q, same_job_q;

  assign full = u_dut.u_controller.compute_q;
  assign progress = '{
          phase: phase,
          index: index,
          filter: phase == Filters ? filter : '0,
          scan: run ? u_pipeline.in : '0,
          empty_stages: run ? ~{full[0], full[1], full[2]} : '0,
          streams: stream_progress,
          queued: queued
      };

  // The chip may wait only for a word of this job: no later job is needed to push it out.
  assign starved = in_ready_o && !in_valid_i && queued == '0 && !(run && pixel.x == job.width);
  assign blocked = (valid & ~ready) != '0;
  assign begun = phase != Refused && (phase != Header || index != 0 || queued != '0);

  always_ff @(posedge clk_i or negedge rst_ni) begin
    if (!rst_ni) same_job_q <= 1'b0;
    else same_job_q <= !clear_i && !ends && phase != Refused;
  end

  always_ff @(posedge clk_i) begin
    progress_q  <= progress;
    must_rise_q <= !(starved || blocked) || (in_valid_i && in_ready_o) || (valid & ready) != '0;
  end

  always_comb begin
    refuses_just_the_illegal : assert (error_o == (phase == Refused));
    if (error_o && queued != '0) discards_input : assert (take);
    busy_until_all_is_sent : assert (busy_o == (begun || waiting != '0));
    if (same_job_q) begin
      never_goes_back : assert (progress >= progress_q);
      if (must_rise_q) makes_progress : assert (progress > progress_q);
    end
    a_job_ends : cover (loaded && phase == Header && !busy_o);
    refuses_a_header : cover (error_o);
    pads_without_input : cover (u_dut.fetch && queued == '0);
  end

endmodule
