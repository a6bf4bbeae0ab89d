// The stream buffer neither loses, repeats, reorders nor changes a word.
//
// `count_q` is the words that went in less those that came out. The solver picks any one word with
// `follow_i`, and that word must come out when those ahead of it have.
module prove_buffer #(
    parameter int Width = 13
) (
    input logic             clk_i,
    input logic             rst_ni,
    input logic             clear_i,
    input logic             in_valid_i,
    input logic [Width-1:0] in_data_i,
    input logic             out_ready_i,
    input logic             follow_i
);

  logic in_ready_o, out_valid_o, push, pop, following_q, started;
  logic [Width-1:0] out_data_o, followed_q;
  logic [1:0] count_q, ahead_q;

  yodann_stream_buffer #(.Width(Width)) u_dut (.*);

  power_on u_power_on (
      .*,
      .started_o(started)
  );

  stream_rules #(
      .Width(Width)
  ) u_out (
      .*,
      .valid_i(out_valid_o),
      .ready_i(out_ready_i),
      .data_i (out_data_o)
  );

  assign push = in_valid_i && in_ready_o;
  assign pop  = out_valid_o && out_ready_i;

  always_ff @(posedge clk_i or negedge rst_ni) begin
    if (!rst_ni) begin
      count_q <= '0;
      following_q <= 1'b0;
    end else begin
      count_q <= clear_i ? '0 : count_q + 2'(push) - 2'(pop);
      following_q <= !clear_i && (following_q ? !(pop && ahead_q == '0) : push && follow_i);
    end
  end

  always_ff @(posedge clk_i) begin
    if (!following_q) followed_q <= in_data_i;
    ahead_q <= (following_q ? ahead_q : count_q) - 2'(pop);
  end

  always_comb begin
    at_most_two : assert (count_q <= 2'd2);
    offers_what_it_has : assert (out_valid_o == (count_q != '0));
    takes_what_fits : assert (in_ready_o == (count_q != 2'd2));
    if (following_q) begin
      still_inside : assert (ahead_q < count_q);
      unchanged : assert ((ahead_q == '0 ? out_data_o : u_dut.spare_q) == followed_q);
    end
    waits_in_the_spare : cover (started && following_q && ahead_q != '0 && pop);
    comes_out : cover (started && following_q && ahead_q == '0 && pop && followed_q != '0);
  end

endmodule
