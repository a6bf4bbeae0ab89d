// For any output position, channels and tap, that tap's operator gets the pixel that the formula
// names, or zero if that is padding. A kernel's taps, filled up to a square, are on its operators,
// one each. The operators that are left over get zero.
//
// The pixel is noted as it is read from the stream. The lemmas follow it through the image memory
// and the image bank.
module prove_pixels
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
    input logic        out1_ready_i,
    input logic [ 2:0] other_i_i,     // any other tap
    input logic [ 2:0] other_j_i
);

  prove_jobs #(
      .NumCh(NumCh),
      .Dense(Dense)
  ) u_jobs (
      .*
  );

  spec_t job;
  place_t place, source;
  logic [2:0] i, j, turn;
  logic [1:0] kernel;
  logic [$clog2(NumCh)-1:0] unit;
  logic exists, following, in_rows, in_image, seen_q;
  logic [11:0] pixel_q, expected;

  any_tap #(
      .NumCh(NumCh),
      .Dense(Dense)
  ) u_tap (
      .clk_i,
      .shape_i(job.shape),
      .place_o(place),
      .output_o(),
      .i_o(i),
      .j_o(j),
      .exists_o(exists),
      .unit_o(unit),
      .kernel_o(kernel)
  );

  assign job = u_jobs.job;
  assign turn = u_jobs.turn;
  assign following = u_jobs.run && exists && place.x < job.out_width && place.y < job.out_height;
  assign source = '{x: place.x + 16'(j) - job.left, y: place.y + 16'(i) - job.top, c: place.c};
  assign in_rows = i < job.shape.kh && in_range(source.y, 0, job.height - 1);
  assign in_image = in_rows && j < job.shape.kw && in_range(source.x, 0, job.width - 1);
  assign expected = in_image ? pixel_q : '0;

  always_ff @(posedge clk_i) begin
    if (!u_jobs.run) seen_q <= 1'b0;
    else if (u_jobs.take && u_jobs.pixel == source) {seen_q, pixel_q} <= {1'b1, u_jobs.words[0]};
  end

  // What the operators get

  logic [NumCh-1:0][11:0][49:0] planes;
  logic [49:0] nonzero, tapless;
  logic [11:0] operand;
  logic [ 5:0] operator;
  shortint split, side;
  logic at_operator;

  for (genvar k = 0; k < NumCh; k++) begin : gen_unit
    assign planes[k] = u_jobs.u_dut.gen_sop[k].u_sop.pixels_i;
  end

  assign split = split_of(job.shape, Dense);
  assign side = side_of(split);
  assign operator = operator_of(kernel, i, j, turn, job.shape, Dense);
  assign tapless = split == 4 ? {2{7'h7f, 18'd0}} : {split == 1, 49'd0};
  assign at_operator = following && u_jobs.u_dut.sop && u_jobs.at[2] == place;

  always_comb begin
    nonzero = '0;
    for (int b = 0; b < 12; b++) begin
      operand[b] = planes[unit][b][operator];
      nonzero |= planes[unit][b];
    end
  end

  always_comb begin
    if (at_operator) right_pixel : assert (operand == expected && (seen_q || !in_image));
    if (at_operator) begin
      own_operator :
      assert (operator < 50 && !tapless[operator] && owner_of(16'(operator), split) == kernel);
      if (other_i_i < side && other_j_i < side && {other_i_i, other_j_i} != {i, j}) begin
        one_tap_each :
        assert (operator != operator_of(kernel, other_i_i, other_j_i, turn, job.shape, Dense));
      end
    end
    if (u_jobs.u_dut.sop) spare_operators_get_zero : assert ((nonzero & tapless) == '0);
    from_memory_and_window :
    cover (at_operator && operand != '0 && j + 1 < job.shape.kw && i + 1 < job.shape.kh);
    after_a_turn : cover (at_operator && operand != '0 && j == 0 && turn != 0);
    padding : cover (at_operator && in_rows && j < job.shape.kw && !in_image);
  end

  // Lemmas. `scan` is the next fetch, and the fetch at `entry` brings the pixel into the window.

  place_t scan, entry;
  logic [2:0] in_slot, entry_turn, turn_q, row;
  logic [3:0] full;
  logic tracking, entering, entered_q;

  assign scan = u_jobs.u_pipeline.in;
  assign entry = {16'(place.x + job.shape.kw - 1 - job.left), source.y, source.c};
  assign in_slot = u_jobs.u_dut.u_controller.in_slot;
  assign entry_turn = slot_after(in_slot, 4'(entry.x - scan.x), job.shape);
  assign row = row_of(i, job.shape);
  assign full = {u_jobs.u_dut.u_controller.compute_q, u_jobs.u_dut.u_controller.window_q};
  assign tracking = following && in_rows;
  assign entering = u_jobs.u_dut.fetch && scan == entry;

  always_ff @(posedge clk_i) begin
    entered_q <= u_jobs.run && (entered_q || entering);
    if (entering) turn_q <= in_slot;
  end

  always_comb begin
    if (following && in_image) lemma_seen : assert (seen_q == (scan > source));
    if (tracking) lemma_entered : assert (entered_q == (scan > entry));
    if (u_jobs.run && full[2]) lemma_spare : assert ((nonzero & tapless) == '0);
    if (following && full[2] && u_jobs.at[2] == place) lemma_operand : assert (operand == expected);
  end

  // In the image memory. A write that is still in the window stage counts as done.

  localparam int ChWidth = yodann_pkg::channel_width(NumCh, Dense);

  function automatic logic [16:0] address_of(input place_t at);
    return 17'(at.y[9:0]) * 17'(job.shape.inputs[ChWidth:0]) + at.c;
  endfunction

  logic [11:0] next_address, address_q, depth, in_memory;
  logic [2:0] slot, slot_q, home;
  logic [5:0][7:0][11:0] candidates;
  logic [5:0] readable;
  logic writing, overtaken;

  for (genvar s = 0; s < 6; s++) begin : gen_slot
    for (genvar bank = 0; bank < 8; bank++) begin : gen_bank
      assign candidates[s][bank] = u_jobs.u_dut.u_image_memory.gen_slot[s].gen_bank[bank]
          .u_bank.gen_plain.words_q[address_q[6:0]];
    end
  end

  always_ff @(posedge clk_i) if (!seen_q) {slot_q, address_q} <= {in_slot, next_address};

  assign next_address = 12'(u_jobs.u_dut.fetch_addr);
  assign depth = split == 4 ? 3072 : 1024;
  assign slot = column_of(j, entry_turn, job.shape) - 1'b1;
  assign home = slot_q + {address_q[11:10], 1'b0};
  assign writing = full[0] && u_jobs.u_dut.u_controller.store_q &&
      u_jobs.u_dut.u_image_memory.write_slot == home &&
      10'(u_jobs.u_dut.window_addr) == address_q[9:0];
  assign in_memory = writing ? u_jobs.u_dut.window_pixel : candidates[home][address_q[9:7]];
  assign readable = u_jobs.u_dut.fetch_columns;
  // This cannot be so at `entry`, whose address is the same. Allowing for it before that spares the
  // solver from showing that a product grows with its factor.
  assign overtaken = scan.x == entry.x && next_address > address_q;

  always_comb begin
    if (u_jobs.run) begin
      lemma_address : assert (17'(next_address) == address_of(scan));
      lemma_address_fits : assert (next_address < depth);
      lemma_unused_slots : assert ((readable >> (job.shape.kw - 1)) == '0);
      if (full[0]) lemma_offset : assert (u_jobs.u_dut.u_image_memory.offset_q inside {0, 2, 4});
    end
    if (tracking && j + 1 < job.shape.kw && !entered_q) begin
      if (source.x < 0 || scan.x > source.x) lemma_readable : assert (readable[slot] == in_image);
      if (in_image && seen_q) begin
        lemma_home :
        assert (slot_q == slot && 17'(address_q) == address_of(source) && address_q < depth);
        if (scan.x == source.x) lemma_moved_on : assert (next_address > address_q);
        if (scan == entry) lemma_back : assert (next_address == address_q);
        if (!overtaken) lemma_stored : assert (in_memory == pixel_q);
      end
    end
  end

  // In the image bank, where each fetch for that window moves it one row on.

  localparam int WindowWidth = $clog2(NumCh);

  logic [WindowWidth-1:0] window;
  logic [11:0][41:0] kept;
  logic [11:0][48:0] shifted;
  logic [11:0] in_window;
  logic [2:0] columns_since, age_q, last_age, column;
  shortint rows_since, turns_since, shifts;
  logic shared, in_stage;

  for (genvar b = 0; b < 12; b++) begin : gen_plane
    assign shifted[b]   = u_jobs.u_dut.u_image_bank.gen_plane[b].window;
    assign in_window[b] = in_stage ? shifted[b][7*age_q+column] : kept[b][7*age_q+column];
  end

  always_ff @(posedge clk_i) begin
    if (!entered_q) age_q <= '0;
    else if (u_jobs.u_dut.fetch && scan.c[WindowWidth-1:0] == window && age_q != '1)
      age_q <= age_q + 1'b1;
  end

  assign window = place.c[WindowWidth-1:0];
  assign column = column_of(j, turn_q, job.shape);
  assign kept = u_jobs.u_dut.u_image_bank.u_windows.gen_plain.words_q[window];
  assign shared = Dense != 0 && NumCh + window < job.shape.inputs;
  assign in_stage = full[0] && WindowWidth'(u_jobs.u_dut.window_channel) == window;
  assign columns_since = 3'(scan.x - entry.x);
  assign rows_since = 16'(columns_since) * job.height + scan.y - entry.y;
  assign turns_since = 16'(scan.c > window) + 16'(scan.c > NumCh + window) - 16'(place.c >= NumCh);
  assign shifts = shared ? 2 * rows_since + turns_since : rows_since + 16'(scan.c > place.c);
  assign last_age = row << shared;

  always_comb begin
    if (tracking)
      lemma_in_time : assert ((u_jobs.at[0] <= place) == (!entered_q || age_q < last_age));
    if (tracking && entered_q) begin
      lemma_turn : assert (turn_q < slots_of(job.shape));
      if (age_q < last_age)
        lemma_age : assert (scan.x - entry.x < 8 && shifts == age_q + 1 && turn_q == entry_turn);
      if (age_q < last_age || (age_q == last_age && in_stage))
        lemma_in_window : assert (in_window == expected);
    end
    if (following && full[1] && u_jobs.at[1] == place) begin
      lemma_row_counts : assert (u_jobs.u_dut.window_rows[row] == in_rows);
      if (in_rows) begin
        lemma_arrived : assert (entered_q && in_stage && age_q == last_age);
        lemma_same_turn : assert (u_jobs.u_dut.window_rotation == turn_q);
      end
    end
  end

endmodule
