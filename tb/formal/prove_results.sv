// For any output position and channel, the SoP sums of all input channels are added, and the total
// reaches the pins in its turn: raw, or through the scale-bias unit with that channel's scale and
// bias.
//
// The lemmas follow the sum through the channel summer and the output interface.
module prove_results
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

  localparam int Kernels = yodann_pkg::most_kernels(Dense);
  localparam int ChannelWidth = $clog2(Kernels * NumCh);

  prove_jobs #(
      .NumCh(NumCh),
      .Dense(Dense)
  ) u_jobs (
      .*
  );

  spec_t  job;
  place_t place;
  shortint channel, split;
  logic [ChannelWidth-1:0] summer;

  any_tap #(
      .NumCh(NumCh),
      .Dense(Dense)
  ) u_tap (
      .clk_i,
      .shape_i(job.shape),
      .place_o(place),
      .output_o(channel),
      .i_o(),
      .j_o(),
      .exists_o(),
      .unit_o(),
      .kernel_o()
  );

  assign job = u_jobs.job;
  assign split = split_of(job.shape, Dense);
  assign summer = channel[ChannelWidth-1:0];

  // The SoP units work as `prove_sop` needs them to, and just once before their sums are taken.

  logic [Kernels*NumCh-1:0][17:0] addends;
  logic [Kernels*NumCh-1:0][22:0] partial_sums, totals;

  for (genvar o = 0; o < Kernels * NumCh; o++) begin : gen_output
    assign addends[o] = u_jobs.u_dut.gen_sop[o%NumCh].u_sop.sums_o[18*(o/NumCh)+:18];
    assign partial_sums[o] = u_jobs.u_dut.gen_summer[o].u_summer.sum_q;
    assign totals[o] = u_jobs.u_dut.gen_summer[o].u_summer.total_o;

    always_comb begin
      if (u_jobs.run)
        kernel_is_used :
        assert (u_jobs.u_dut.gen_sop[o%NumCh].u_sop.used_i[o/NumCh] == (o < job.shape.outputs));
    end
  end

  for (genvar k = 0; k < NumCh; k++) begin : gen_unit
    logic [2:0] controls;
    assign controls = {
      u_jobs.u_dut.gen_sop[k].u_sop.enable_i,
      u_jobs.u_dut.gen_sop[k].u_sop.dual_i,
      u_jobs.u_dut.gen_sop[k].u_sop.quad_i
    };

    always_comb
      if (u_jobs.run)
        unit_is_set_up : assert (controls == {u_jobs.u_dut.sop, split >= 2, split == 4});
  end

  always_comb
    if (u_jobs.u_dut.sum) sums_are_fresh : assert (u_jobs.at[2] == u_jobs.u_pipeline.next[3]);

  // The channel's scale, bias and sum

  logic [11:0] scale_q, bias_q;
  logic [22:0] sum_q;
  logic loaded, following, summing, summed;

  assign loaded = u_jobs.loaded && u_jobs.phase != Refused && channel < u_jobs.shape.outputs;
  assign following = loaded && u_jobs.run && place.x < job.out_width && place.y < job.out_height;
  assign summing = {u_jobs.at[3].x, u_jobs.at[3].y} == {place.x, place.y};
  assign summed = {u_jobs.at[3].x, u_jobs.at[3].y} > {place.x, place.y};

  always_ff @(posedge clk_i) begin
    if (u_jobs.take && u_jobs.index == channel) begin
      if (u_jobs.phase == Scales) scale_q <= u_jobs.words[0];
      if (u_jobs.phase == Biases) bias_q <= u_jobs.words[0];
    end
    if (u_jobs.u_dut.sum && summing) begin
      sum_q <= (u_jobs.at[3].c == 0 ? '0 : sum_q) + 23'($signed(addends[summer]));
    end
  end

  always_comb begin
    if (following && summing && u_jobs.at[3].c != 0)
      lemma_partial_sum : assert (partial_sums[summer] == sum_q);
  end

  for (genvar stream = 0; stream < 2; stream++) begin : gen_stream
    result_path #(
        .Stream(stream),
        .IndexWidth(ChannelWidth - 1)
    ) u_path (
        .*,
        .total(totals[summer]),
        .at(u_jobs.gen_stream[stream].u_output.at),
        .works(u_jobs.gen_stream[stream].u_output.works),
        .data_i(stream == 0 ? u_jobs.out0_data_o : u_jobs.out1_data_o)
    );
  end

endmodule
