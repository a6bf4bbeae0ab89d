// Each write has the beats that its address announced, and they are offered with no gap.
//
// A write is open from the cycle after its address is first offered, until its last beat is taken.
// So this asks more than AXI does, which also lets data come late, or ahead of its address.
module write_data_rules (
    input logic clk_i,
    input logic rst_ni,

    input logic       awvalid_i,
    input logic       awready_i,
    input logic [7:0] awlen_i,
    input logic       wvalid_i,
    input logic       wready_i,
    input logic       wlast_i
);

  logic [1:0] open_q, staying;
  logic [7:0] left_q;  // the beats of the oldest open write that follow this one
  logic [7:0] next_len_q;  // of the write after it
  logic waiting_q, opens, closes;

  assign opens   = awvalid_i && !waiting_q;
  assign closes  = wvalid_i && wready_i && wlast_i;
  assign staying = open_q - 2'(closes);

  always_ff @(posedge clk_i or negedge rst_ni) begin
    if (!rst_ni) begin
      open_q <= '0;
      waiting_q <= 1'b0;
    end else begin
      open_q <= staying + 2'(opens);
      waiting_q <= awvalid_i && !awready_i;
    end
  end

  always_ff @(posedge clk_i) begin
    if (staying == '0) left_q <= awlen_i;
    else if (closes) left_q <= next_len_q;
    else if (wvalid_i && wready_i) left_q <= left_q - 1'b1;

    if (opens) next_len_q <= awlen_i;
  end

  always_comb begin
    at_most_two_are_open : assert (open_q <= 2'd2);
    data_has_no_gap : assert (wvalid_i == (open_q != '0));
    if (wvalid_i) last_matches_the_length : assert (wlast_i == (left_q == '0));
    two_are_open : cover (open_q == 2'd2);
  end

endmodule
