// Inside `prove_jobs`: says which output pixel and input channel each stage of the datapath is at.
//
// The n-th time that a stage works, it is for the n-th place of the output, in the stream's order.
// That is the definition; the lemmas show that the controller agrees.
module pipeline_model
  import spec_pkg::*;
(
    input  logic         clk_i,
    input  logic         run,
    input  spec_t        job,
    input  place_t       pixel,
    output place_t [3:0] at_o,   // fetch, window, sop, sum
    output logic   [2:0] turn_o  // how far the chip has turned the kernels that the SoP units have
);

  place_t [3:0] next;
  logic   [3:0] works;

  assign works = {u_dut.sum, u_dut.sop, u_dut.window_compute, u_dut.fetch_filters};

  always_ff @(posedge clk_i) if (works[1]) turn_o <= u_dut.window_rotation;

  for (genvar stage = 0; stage < 4; stage++) begin : gen_stage
    raster u_place (
        .clk_i,
        .run_i(run),
        .step_i(works[stage]),
        .columns_i(job.out_width),
        .rows_i(job.out_height),
        .depth_i(job.shape.inputs),
        .at_o(at_o[stage]),
        .next_o(next[stage])
    );
  end

  for (genvar stage = 1; stage < 4; stage++) begin : gen_later
    logic full;
    assign full = u_dut.u_controller.compute_q[stage-1];

    always_comb begin
      if (run) lemma_follows : assert (at_o[stage-1] == (full ? next[stage] : at_o[stage]));
      if (run && full) begin
        lemma_first : assert (u_dut.u_controller.first_q[stage-1] == (at_o[stage].c == 0));
        lemma_total : assert (u_dut.u_controller.total_q[stage-1] == (next[stage].c == 0));
        lemma_last :
        assert (u_dut.u_controller.job_last_q[stage-1] == in_last_pixel(at_o[stage], job));
      end
    end
  end

  // The controller's two scans

  place_t in, out, coming;
  shortint lag, x;
  logic [2:0] ahead, out_slot;

  assign in = {
    16'(u_dut.u_controller.in_column),
    16'(u_dut.u_controller.u_input_scan.row_o),
    16'(u_dut.fetch_channel)
  };
  assign out = {16'(u_dut.u_controller.out_column), 16'(u_dut.u_controller.out_row), in.c};
  assign lag = 16'(u_dut.u_controller.lag_q);
  assign ahead = 3'(in.x - out.x);
  assign out_slot = slot_after(u_dut.u_controller.in_slot, -4'(ahead), job.shape);
  assign x = out.x - (job.shape.kw - 1 - job.left);

  always_comb begin
    if (!u_dut.u_controller.caught_up || x < 0) coming = '0;
    else if (out.y < job.out_height) coming = {x, out.y, out.c};
    else coming = {16'(x + 1), 32'd0};
  end

  always_comb begin
    if (run) begin
      lemma_scans : assert (in.c < job.shape.inputs && in.y < job.height && out.y < job.height);
      lemma_pixel : assert (pixel == (in.x < job.width ? in : {job.width, 32'd0}));
      lemma_lag : assert (lag < job.shape.kh - job.top);
      lemma_waits : assert (u_dut.u_controller.caught_up || (out.x == 0 && out.y == 0));
      lemma_columns_apart : assert (in_range(in.x - out.x, 0, lag));
      lemma_rows_apart : assert (16'(ahead) * job.height + in.y == out.y + lag);
      lemma_fetch : assert (at_o[0] == coming);
      lemma_fetched_all : assert (u_dut.u_controller.fetched_all_q == (at_o[0].x == job.out_width));
      lemma_in_slot : assert (u_dut.u_controller.in_slot < slots_of(job.shape));
      lemma_out_slot : assert (u_dut.u_controller.out_slot == out_slot);
      if (u_dut.u_controller.compute_q[1]) turn_is_a_slot : assert (turn_o < slots_of(job.shape));
      if (u_dut.u_controller.compute_q[0]) begin
        lemma_window :
        assert (u_dut.u_controller.window_q && 16'(u_dut.window_channel) == at_o[1].c);
        lemma_rows : assert ((u_dut.window_rows >> job.shape.kh) == '0);
        lemma_turn : assert (u_dut.window_rotation < slots_of(job.shape));
      end
    end
  end

endmodule
