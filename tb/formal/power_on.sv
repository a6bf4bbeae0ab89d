// Reset is active in the first cycle. After that it is free, as all other inputs and state are.
module power_on (
    input  logic clk_i,
    input  logic rst_ni,
    output logic started_o  // the first clock edge has passed
);

  logic started_q = 1'b0;

  always @(posedge clk_i) started_q <= 1'b1;
  always_comb assume (started_q || !rst_ni);

  assign started_o = started_q;

endmodule
