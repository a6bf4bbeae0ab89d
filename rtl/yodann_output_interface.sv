// One output stream: sends its channels' totals in turn, through its scale-bias unit or raw.
//
// `start_i` says that `totals_i` holds a new pixel from the next cycle on. It may come only with
// `ready_o`, which is high again as the last total is picked, so pixels follow without a gap.
module yodann_output_interface
  import yodann_pkg::*;
#(
    parameter int Stream = 0,  // it has the output channels 2 * index + Stream
    parameter int IndexWidth = 5
) (
    input logic clk_i,
    input logic rst_ni,
    input logic clear_i,

    // The job, stable while `run_i` is high. A low `run_i` empties all but the stream's buffer.
    input  logic run_i,
    input  job_t job_i,
    output logic drained_o,

    input logic                  load_scale_i,
    input logic                  load_bias_i,
    input logic                  load_stream_i,
    input logic [IndexWidth-1:0] load_index_i,
    input logic [ WordWidth-1:0] load_word_i,

    input  logic                                   start_i,
    input  logic                                   job_last_i,
    input  logic [2**IndexWidth-1:0][SumWidth-1:0] totals_i,
    output logic                                   ready_o,

    output logic                 out_valid_o,
    input  logic                 out_ready_i,
    output logic [WordWidth-1:0] out_data_o,
    output logic                 out_last_o
);

  logic unused_job;  // not every field is needed here
  assign unused_job = ^job_i;

  // Pick a total

  logic advance, sending_q, job_last_q, high_word_q, pick, next_total, pixel_done;
  logic [IndexWidth-1:0] index;

  assign pick = run_i && sending_q && advance;
  assign next_total = pick && (high_word_q || !job_i.raw_sums);
  assign ready_o = !sending_q || pixel_done;

  yodann_counter #(
      .Width(IndexWidth)
  ) u_index (
      .clk_i,
      .restart_i(!run_i),
      .step_i(next_total),
      .last_i(IndexWidth'((job_i.last_output - 7'(Stream)) >> 1)),
      .count_o(index),
      .wrap_o(pixel_done)
  );

  always_ff @(posedge clk_i) begin
    if (!run_i) begin
      sending_q   <= 1'b0;
      high_word_q <= 1'b0;
    end else begin
      sending_q <= start_i || !ready_o;
      if (pick) high_word_q <= !next_total;
    end
    if (start_i) job_last_q <= job_last_i;
  end

  // These two are never latches, which would leave the multiplier half a cycle.
  logic [WordWidth-1:0] scale, bias;
  logic loading;

  assign loading = load_stream_i == 1'(Stream);

  yodann_bank #(
      .AddrWidth(IndexWidth),
      .Width(WordWidth)
  ) u_scales (
      .clk_i,
      .write_i(load_scale_i && loading),
      .waddr_i(load_index_i),
      .wdata_i(load_word_i),
      .read_i (pick),
      .raddr_i(index),
      .rdata_o(scale)
  );

  yodann_bank #(
      .AddrWidth(IndexWidth),
      .Width(WordWidth)
  ) u_biases (
      .clk_i,
      .write_i(load_bias_i && loading),
      .waddr_i(load_index_i),
      .wdata_i(load_word_i),
      .read_i (pick),
      .raddr_i(index),
      .rdata_o(bias)
  );

  // Scale it. In `valid_q` and `last_q`, bit 0 goes with `total_q` and bit 1 with the result.

  logic [1:0] valid_q, last_q;
  logic [SumWidth-1:0] total_q;
  logic [WordWidth-1:0] low_word, high_word, raw_q, result;
  logic raw_high_q, scaling;

  assign {high_word, low_word} = (2 * WordWidth)'($signed(total_q));
  assign scaling = advance && valid_q[0];
  assign drained_o = !sending_q && valid_q == '0;

  always_ff @(posedge clk_i) begin
    if (!run_i) valid_q <= '0;
    else if (advance) valid_q <= {valid_q[0], pick};
    if (advance) last_q <= {last_q[0], job_last_q && pixel_done};
    if (pick) begin
      total_q <= totals_i[index];
      raw_high_q <= high_word_q;
    end
    if (scaling) raw_q <= raw_high_q ? high_word : low_word;
  end

  yodann_scale_bias u_scale_bias (
      .clk_i,
      .enable_i(scaling),
      .sum_i(total_q),
      .scale_i(scale),
      .bias_i(bias),
      .result_o(result)
  );

  yodann_stream_buffer #(
      .Width(WordWidth + 1)
  ) u_buffer (
      .clk_i,
      .rst_ni,
      .clear_i,
      .in_valid_i(run_i && valid_q[1]),
      .in_ready_o(advance),
      .in_data_i ({last_q[1], job_i.raw_sums ? raw_q : result}),
      .out_valid_o,
      .out_ready_i,
      .out_data_o({out_last_o, out_data_o})
  );

`ifdef YODANN_ASSERT
  // verilator coverage_off
  logic waited_q;
  logic [2*WordWidth:0] waiting_q;

  always_ff @(posedge clk_i) begin
    waited_q  <= run_i && valid_q[1] && !advance;
    waiting_q <= {last_q[1], raw_q, result};
  end

  // It needs
  `YODANN_ASSERT(StartsOnlyWhenReady, !start_i || ready_o)
  `YODANN_ASSERT_KNOWN(PickedTotalIsKnown, pick, totals_i[index])
  // It promises
  `YODANN_ASSERT(PicksOnlyTheJobsChannels, !pick || 7'({index, 1'(Stream)}) <= job_i.last_output)
  `YODANN_ASSERT(ResultWaitsForTheBuffer,
                 !(run_i && waited_q) || (valid_q[1] && {last_q[1], raw_q, result} === waiting_q))
  `YODANN_ASSERT(NothingFollowsTheLastWord,
                 !(run_i && valid_q[1] && last_q[1]) || !(sending_q || valid_q[0]))
  // verilator coverage_on
`endif

endmodule
