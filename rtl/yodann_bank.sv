// A memory bank with one write port, one read port and no reset. All the chip's memories use it.
//
// `rdata_o` is valid from the cycle after a read until the next read, or until that word is
// written again. A word that is read as it is written gives the new value.
module yodann_bank #(
    parameter int AddrWidth = 7,
    parameter int Width = 12,
    parameter int LatchMem = 0
) (
    input  logic                 clk_i,
    input  logic                 write_i,
    input  logic [AddrWidth-1:0] waddr_i,
    input  logic [    Width-1:0] wdata_i,
    input  logic                 read_i,
    input  logic [AddrWidth-1:0] raddr_i,
    output logic [    Width-1:0] rdata_o
);

  if (LatchMem != 0) begin : gen_latches
    yodann_latch_bank #(
        .AddrWidth(AddrWidth),
        .Width(Width)
    ) u_latches (
        .*
    );
  end else begin : gen_plain
    logic [Width-1:0] words_q[2**AddrWidth];

    always_ff @(posedge clk_i) begin
      if (write_i) words_q[waddr_i] <= wdata_i;
      if (read_i) rdata_o <= write_i && waddr_i == raddr_i ? wdata_i : words_q[raddr_i];
    end
  end

endmodule
