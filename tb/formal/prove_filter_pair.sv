// The dense chip's pair of filter banks gives back the word that was last written, in either mode.
//
// The solver picks the address to follow. A change of mode forgets it, as new filters come then.
module prove_filter_pair
  import yodann_pkg::*;
(
    input logic                 clk_i,
    input logic                 quad_i,
    input logic                 write_i,
    input logic [          5:0] waddr_i,
    input logic [Operators-1:0] wdata_i,
    input logic                 read_i,
    input logic [          5:0] raddr_i
);

  logic [Operators-1:0] rdata_o, word_q, kept;
  logic [5:0] followed_q;
  logic [35:0] first, second, stored;
  logic quad_q, writing;
  logic known_q = 1'b0, read_q = 1'b0;

  yodann_filter_pair u_dut (.*);

  assign writing = write_i && waddr_i == followed_q;
  assign kept = lay_out('1, 1'b1, quad_q);
  assign first = u_dut.gen_bank[0].u_bank.gen_plain.words_q[followed_q[4:0]];
  assign second = u_dut.gen_bank[1].u_bank.gen_plain.words_q[followed_q[4:0]];
  assign stored = followed_q[5] ? second : first;

  always @(posedge clk_i) begin
    followed_q <= followed_q;
    quad_q <= quad_i;
    known_q <= writing || (known_q && quad_i == quad_q);
    read_q <= read_i && raddr_i == followed_q;
    if (writing) word_q <= wdata_i;
  end

  always_comb begin
    assume (quad_i || !(waddr_i[5] || raddr_i[5]));
    if (known_q) begin
      kernels_are_stored : assert (stored == {word_q[42:25], word_q[17:0]});
      rest_is_stored :
      assert (quad_q || (!followed_q[5] && second[13:0] == {word_q[49:43], word_q[24:18]}));
      if (read_q) begin
        word_comes_back : assert ((rdata_o & kept) == (word_q & kept));
        from_second_bank : cover (followed_q[5] && rdata_o != '0);
        from_both_banks : cover (!quad_q && rdata_o == '1);
      end
    end
  end

endmodule
