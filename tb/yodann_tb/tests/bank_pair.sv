// A plain bank and a latch bank on the same inputs.
module bank_pair (
    input  logic        clk_i,
    input  logic        write_i,
    input  logic [ 6:0] waddr_i,
    input  logic [11:0] wdata_i,
    input  logic        read_i,
    input  logic [ 6:0] raddr_i,
    output logic [11:0] plain_o,
    output logic [11:0] latch_o
);

  yodann_bank #(
      .LatchMem(0)
  ) u_plain (
      .*,
      .rdata_o(plain_o)
  );

  yodann_bank #(
      .LatchMem(1)
  ) u_latch (
      .*,
      .rdata_o(latch_o)
  );

endmodule
