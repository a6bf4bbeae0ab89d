// A channel summer's total is the exact sum of its addends, from a first to a last, and stays until
// the next last.
//
// That holds for up to 32 addends of any size. Those of four kernels a unit fit 17 bits, and count
// half: the dense chip adds 64 of them.
module prove_summer (
    input logic               clk_i,
    input logic               add_i,
    input logic               first_i,
    input logic               last_i,
    input logic signed [17:0] addend_i
);

  logic signed [22:0] total_o;

  yodann_channel_summer u_dut (
      .*,
      .addend_i(addend_i),
      .total_o (total_o)
  );

  int sum, sum_q, total_q;
  logic [6:0] halves, halves_q;
  logic fits;
  logic open_q = 1'b0, closed_q = 1'b0;

  assign sum = (first_i ? 0 : sum_q) + int'(addend_i);
  assign halves = (first_i ? '0 : halves_q) + (addend_i[17] == addend_i[16] ? 7'd1 : 7'd2);
  assign fits = (first_i || open_q) && halves <= 7'd64;

  always @(posedge clk_i) begin
    if (add_i) {open_q, sum_q, halves_q} <= {fits && !last_i, sum, halves};
    if (add_i && last_i) {closed_q, total_q} <= {fits, sum};
  end

  always_comb begin
    if (closed_q) begin
      total_is_the_sum : assert (int'(total_o) == total_q);
      beyond_one_addend : cover (total_q < -300000);
      stays_during_the_next : cover (open_q && total_q != sum_q);
    end
    if (open_q) begin
      lemma_sum : assert (int'($signed(u_dut.sum_q)) == sum_q && halves_q <= 7'd64);
      lemma_bound : assert (-65536 * int'(halves_q) <= sum_q && sum_q < 65536 * int'(halves_q));
    end
  end

endmodule
