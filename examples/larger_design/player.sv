// A larger design that drives the chip: it plays one job, and takes a result every other cycle.
module player #(
    parameter int NumCh = 4
) (
    input  logic clk,
    input  logic rst_n,
    output logic done
);

  // A 1 x 1 kernel of +1 on two pixels. From the right: header, filter, scale, bias, pixels.
  localparam int Words = 12;
  localparam logic [12*Words-1:0] Job = 144'h0c8_064_000_200_001_002_001_001_001_000_009_000;

  logic [3:0] sent_q;
  logic ready, busy, take_q;

  assign done = sent_q == 4'(Words) && !busy;

  always_ff @(posedge clk or negedge rst_n) begin
    if (!rst_n) {sent_q, take_q} <= '0;
    else {sent_q, take_q} <= {sent_q + 4'(ready && sent_q < 4'(Words)), !take_q};
  end

  yodann #(
      .NumCh(NumCh)
  ) u_chip (
      .clk_i(clk),
      .rst_ni(rst_n),
      .clear_i(1'b0),
      .in_valid_i(rst_n && sent_q < 4'(Words)),
      .in_ready_o(ready),
      .in_data_i(12'(Job >> (12 * sent_q))),
      .out0_valid_o(),
      .out0_ready_i(take_q),
      .out0_data_o(),
      .out0_last_o(),
      .out1_valid_o(),
      .out1_ready_i(1'b1),
      .out1_data_o(),
      .out1_last_o(),
      .busy_o(busy),
      .error_o()
  );

endmodule
