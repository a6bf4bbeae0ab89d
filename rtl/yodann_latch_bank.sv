// The paper's standard-cell memory: rows of latches, with the contract of `yodann_bank`.
//
// A write samples its address and data on the clock edge, and the row's latches open in the second
// half of the following cycle. The first level of clock gates serves the whole bank and the second
// one row. An idle bank sees no clock edge, and constant addresses and data.
module yodann_latch_bank #(
    parameter int AddrWidth = 7,
    parameter int Width = 12
) (
    input  logic                 clk_i,
    input  logic                 write_i,
    input  logic [AddrWidth-1:0] waddr_i,
    input  logic [    Width-1:0] wdata_i,
    input  logic                 read_i,
    input  logic [AddrWidth-1:0] raddr_i,
    output logic [    Width-1:0] rdata_o
);

  localparam int Rows = 2 ** AddrWidth;

  logic read_clk, sample_clk, write_clk, write_q;
  logic [AddrWidth-1:0] raddr, raddr_q, waddr, waddr_q;
  logic [Width-1:0] wdata, wdata_q;
  wire [Width-1:0] words[Rows];

  assign raddr = read_i ? raddr_i : '0;
  assign waddr = write_i ? waddr_i : '0;
  assign wdata = write_i ? wdata_i : '0;

  yodann_clock_gate u_read_gate (
      .clk_i,
      .enable_i(read_i),
      .clk_o(read_clk)
  );

  yodann_clock_gate u_sample_gate (
      .clk_i,
      .enable_i(write_i),
      .clk_o(sample_clk)
  );

  // Its pulses are the low phase of `clk_i`, by when `waddr_q` and `wdata_q` have settled.
  yodann_clock_gate u_write_gate (
      .clk_i(!clk_i),
      .enable_i(write_q),
      .clk_o(write_clk)
  );

  always_ff @(posedge clk_i) write_q <= write_i;

  always_ff @(posedge read_clk) raddr_q <= raddr;

  always_ff @(posedge sample_clk) begin
    waddr_q <= waddr;
    wdata_q <= wdata;
  end

  for (genvar row = 0; row < Rows; row++) begin : gen_row
    logic row_clk;
    logic [Width-1:0] word_q;

    yodann_clock_gate u_gate (
        .clk_i(write_clk),
        .enable_i(waddr_q == AddrWidth'(row)),
        .clk_o(row_clk)
    );

    always_latch begin
      if (row_clk) word_q = wdata_q;
    end

    assign words[row] = word_q;
  end

  assign rdata_o = words[raddr_q];

endmodule
