// Each sum of a SoP unit is that of its kernel's operators, each +pixel or -pixel, in every split.
//
// The unit adds bit planes and the formula adds pixels, and a solver cannot reorder 650 bits of
// additions at once. So the solver picks any one use of the unit, whose operands and sums are
// noted. The formula is then worked out at one operator a cycle. The lemmas say that what it has
// added, and the bit planes of the operators still to come, always make up the unit's sum.
module prove_sop
  import spec_pkg::*;
#(
    parameter  int Dense   = 0,
    localparam int Kernels = yodann_pkg::most_kernels(Dense)
) (
    input logic                     clk_i,
    input logic                     enable_i,
    input logic                     dual_i,
    input logic                     quad_i,
    input logic [Kernels-1:0]       used_i,
    input logic [       11:0][49:0] pixels_i,
    input logic [       49:0]       weights_i,
    input logic                     follow_i
);

  logic [Kernels-1:0][17:0] sums_o;

  yodann_sop #(.Dense(Dense)) u_dut (.*);

  // The use that is followed. An unused kernel's pixels count as zero.

  logic [11:0][49:0] pixels, pixels_q;
  logic [49:0] weights_q;
  logic [Kernels-1:0][17:0] sums_q;
  logic [5:0] done_q;  // operators that the formula has added
  shortint split, split_q;
  logic start, same_split_q;
  logic following_q = 1'b0;

  assign split = !dual_i ? (Dense != 0 && quad_i ? 0 : 1) : Dense != 0 && quad_i ? 4 : 2;
  assign start = follow_i && enable_i && used_i[0] && split != 0;

  always_comb begin
    for (int k = 0; k < 50; k++) begin
      for (int b = 0; b < 12; b++) pixels[b][k] = pixels_i[b][k] && used_i[owner_of(16'(k), split)];
    end
  end

  always @(posedge clk_i) begin
    if (start) begin
      {following_q, done_q} <= {1'b1, 6'd0};
      {pixels_q, weights_q, split_q} <= {pixels, weights_i, split};
    end else if (done_q != 6'd50) begin
      done_q <= done_q + 1'b1;
    end
    if (done_q == '0) {sums_q, same_split_q} <= {sums_o, split == split_q};
  end

  // The formula, with brackets round the operators that no split parts.

  logic signed [11:0] pixel;
  int term, brackets_q[Kernels], formula[Kernels];

  assign term = weights_q[done_q] ? int'(pixel) : -int'(pixel);

  always_comb begin
    for (int b = 0; b < 12; b++) pixel[b] = pixels_q[b][done_q];
    formula = '{default: 0};
    for (int part = 0; part < Kernels; part++) begin
      formula[owner_of(16'(25*(part%2)+9*(part/2)), split_q)] += brackets_q[part];
    end
  end

  for (genvar part = 0; part < Kernels; part++) begin : gen_bracket
    always_ff @(posedge clk_i) begin
      if (start) brackets_q[part] <= 0;
      else if (done_q != 6'd50 && owner_of(16'(done_q), 16'(Kernels)) == part)
        brackets_q[part] <= brackets_q[part] + term;
    end

    always_comb begin
      if (following_q && done_q == 6'd50 && same_split_q && part < split_q) begin
        sum_is_the_formula : assert (int'($signed(sums_q[part])) == formula[part]);
        has_a_sum : cover (formula[part] < 0 && split_q == (part < 2 ? part + 1 : 4));
      end
    end
  end

  // Between uses the sums stay.

  logic [Kernels-1:0][17:0] before_q;
  logic [1:0] mode_q;
  logic idle_q = 1'b0;

  always @(posedge clk_i) {idle_q, mode_q, before_q} <= {!enable_i, dual_i, quad_i, sums_o};

  always_comb if (idle_q && mode_q == {dual_i, quad_i}) sums_stay : assert (sums_o == before_q);

  // Lemmas. Subtracting a pixel is adding its inverse and a one, which is plane 0 here.

  function automatic logic [12:0][49:0] planes_of(input logic [11:0][49:0] pixels,
                                                  input logic [49:0] weights);
    return {pixels ^ {12{~weights}}, ~weights};
  endfunction

  function automatic logic [17:0] with_plane(input logic [17:0] sum, input logic [4:0] ones,
                                             input int plane);
    if (plane == 0) return 18'(ones);
    return plane == 12 ? sum - (18'(ones) << 11) : sum + (18'(ones) << (plane - 1));
  endfunction

  logic [12:0][49:0] planes, planes_q;
  logic [Kernels-1:0][17:0] wholes_q, joined;

  assign planes[0] = u_dut.subtract;
  for (genvar b = 0; b < 12; b++) begin : gen_unit_plane
    assign planes[b+1] = u_dut.planes[b];
  end

  always_ff @(posedge clk_i) if (start) planes_q <= planes;

  always_comb if (following_q) lemma_planes : assert (planes_q == planes_of(pixels_q, weights_q));

  for (genvar part = 0; part < Kernels; part++) begin : gen_part
    localparam int Half = 25 * (part % 2);
    localparam int First = Half + 9 * (part / 2);
    localparam int Count = Dense == 0 ? 25 : part < 2 ? 9 : 16;
    localparam logic [24:0] Members = 25'(((1 << Count) - 1) << (First - Half));

    // Entry b is of the planes below b: for all the part's operators, this one, and those to come.
    logic [17:0] whole[14], current[14], rest[14];
    logic [49:0] to_come;
    int bound;

    assign {whole[0], current[0], rest[0]} = '0;
    assign to_come = ('1 << done_q) & (50'(Members) << Half);
    assign bound = 2048 * (done_q < First ? 0 : done_q > First + Count ? Count : done_q - First);

    for (genvar b = 0; b < 13; b++) begin : gen_plane
      logic [4:0] ones, ones_q;
      logic [17:0] rest_q;
      logic one;

      assign ones = 5'($countones(planes[b][Half+:25] & Members));
      assign one = done_q != 6'd50 && to_come[done_q] && planes_q[b][done_q];
      assign whole[b+1] = with_plane(whole[b], ones, b);
      assign current[b+1] = with_plane(current[b], 5'(one), b);
      assign rest[b+1] = rest_q;

      always_ff @(posedge clk_i) begin
        ones_q <= start ? ones : ones_q - 5'(one);
        rest_q <= start ? whole[b+1] : rest_q - current[b+1];
      end

      always_comb begin
        if (following_q) begin
          lemma_ones : assert (ones_q == 5'($countones(planes_q[b][Half+:25] & to_come[Half+:25])));
          lemma_rest : assert (rest_q == with_plane(rest[b], ones_q, b));
        end
      end
    end

    always_ff @(posedge clk_i) if (start) wholes_q[part] <= whole[13];

    always_comb begin
      if (following_q) begin
        lemma_makes_up : assert (18'(brackets_q[part]) + rest[13] == wholes_q[part]);
        lemma_bound : assert (-bound <= brackets_q[part] && brackets_q[part] <= bound);
        if (done_q == '0) lemma_register : assert (u_dut.parts_q[part] == wholes_q[part]);
        if (done_q != '0 && same_split_q && part < split_q)
          lemma_noted : assert (sums_q[part] == joined[part]);
      end
    end
  end

  always_comb begin
    joined = '0;
    for (int part = 0; part < Kernels; part++) joined[part%split_q] += wholes_q[part];
    if (following_q) lemma_state : assert (done_q <= 6'd50 && split_q inside {1, 2, Kernels});
  end

endmodule
