// For any output position, channels and tap, that tap's operator gets the weight that the stream
// brought for it, in this job or in the earlier one whose filters are kept.
//
// The lemmas follow the weight through the filter bank.
module prove_weights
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

  localparam int UnitWidth = $clog2(NumCh);

  prove_jobs #(
      .NumCh(NumCh),
      .Dense(Dense)
  ) u_jobs (
      .*
  );

  shape_t shape;
  place_t place;
  shortint channel;
  filter_word_t source;
  logic [2:0] i, j;
  logic [1:0] kernel;
  logic [UnitWidth-1:0] unit;
  logic exists, following, seen_q, weight_q;

  any_tap #(
      .NumCh(NumCh),
      .Dense(Dense)
  ) u_tap (
      .clk_i,
      .shape_i(shape),
      .place_o(place),
      .output_o(channel),
      .i_o(i),
      .j_o(j),
      .exists_o(exists),
      .unit_o(unit),
      .kernel_o(kernel)
  );

  assign shape = u_jobs.shape;
  assign following = u_jobs.loaded && u_jobs.phase != Refused && exists &&
      i < shape.kh && j < shape.kw;
  assign source = '{c: place.c, j: 16'(j), i: 16'(i), group: 16'(channel[6:0] / 7'd12)};

  always_ff @(posedge clk_i) begin
    if (u_jobs.phase == Judging && !u_jobs.job.keep) seen_q <= 1'b0;
    if (u_jobs.phase == Filters && u_jobs.take && u_jobs.filter == source) begin
      {seen_q, weight_q} <= {1'b1, u_jobs.words[0][channel[6:0]%7'd12]};
    end
  end

  logic [NumCh-1:0][49:0] weights, collected, stored, read;
  logic [5:0] operator, unturned;
  logic [2:0] turn;
  logic at_operator;

  assign turn = u_jobs.turn;
  assign operator = operator_of(kernel, i, j, turn, shape, Dense);
  assign at_operator = following && u_jobs.u_dut.sop && u_jobs.at[2] == place;

  always_comb begin
    if (at_operator) right_weight : assert (seen_q && weights[unit][operator] == weight_q);
    after_a_turn : cover (at_operator && weight_q && j == 0 && turn != 0);
    second_kernel : cover (at_operator && weight_q && kernel == 1);
    from_kept_filters : cover (at_operator && weight_q && u_jobs.job.keep);
  end

  // Lemmas

  for (genvar k = 0; k < NumCh; k++) begin : gen_unit
    assign weights[k] = u_jobs.u_dut.gen_sop[k].u_sop.weights_i;
    assign collected[k] = u_jobs.u_dut.u_filter_bank.gen_slice[k].u_slice.collected_q;
    assign read[k] = u_jobs.u_dut.u_filter_bank.gen_slice[k].u_slice.word;

    if (Dense != 0) begin : gen_pair
      logic [1:0][35:0] banks;
      logic [35:0] word;

      for (genvar bank = 0; bank < 2; bank++) begin : gen_bank
        assign banks[bank] = u_jobs.u_dut.u_filter_bank.gen_slice[k].u_slice.gen_pair.u_words
            .gen_bank[bank].u_bank.gen_plain.words_q[place.c[UnitWidth-1:0]];
      end

      assign word = banks[place.c[UnitWidth]];
      assign stored[k] = {banks[1][13:7], word[35:18], banks[1][6:0], word[17:0]};
    end else begin : gen_single
      assign stored[k] = u_jobs.u_dut.u_filter_bank.gen_slice[k].u_slice.gen_single.u_words
          .gen_plain.words_q[place.c[UnitWidth-1:0]];
    end
  end

  logic loading, storing;
  logic [2:0] full;
  shortint store_channel, channels_done;

  assign unturned = operator_of(kernel, i, j, '0, shape, Dense);
  assign loading = u_jobs.phase == Filters;
  assign storing = u_jobs.u_dut.u_filter_bank.store_q;
  assign store_channel = 16'(u_jobs.u_dut.u_filter_bank.store_channel_q);
  assign channels_done = loading ? u_jobs.filter.c : shape.inputs;
  assign full = u_jobs.run ? u_jobs.u_dut.u_controller.compute_q : '0;

  always_comb begin
    if (storing && u_jobs.loaded) begin
      lemma_store :
      assert (u_jobs.phase inside {Filters, Scales} && store_channel + 1 == channels_done);
    end
    if (following) begin
      lemma_seen : assert (seen_q == (!loading || u_jobs.filter > source));
      if (seen_q && (channels_done == place.c || (storing && store_channel == place.c))) begin
        lemma_collected : assert (collected[unit][unturned] == weight_q);
      end else if (seen_q) begin
        lemma_stored : assert (stored[unit][unturned] == weight_q);
      end
      if (full[0] && u_jobs.at[1] == place) lemma_read : assert (read[unit][unturned] == weight_q);
      if (full[1] && u_jobs.at[2] == place)
        lemma_turned : assert (weights[unit][operator] == weight_q);
    end
  end

endmodule
