// Stands for an SRAM macro with a read port and a write port. Synthesis leaves it a black box.
//
// `rdata_o` is valid from the cycle after a read until the next one. A word that is read as it is
// written gives no defined value.
module yodann_baseline_sram
  import yodann_pkg::*;
(
    input  logic                    clk_i,
    input  logic                    write_i,
    input  logic [MemAddrWidth-1:0] waddr_i,
    input  logic [   WordWidth-1:0] wdata_i,
    input  logic                    read_i,
    input  logic [MemAddrWidth-1:0] raddr_i,
    output logic [   WordWidth-1:0] rdata_o
);

  logic [WordWidth-1:0] words_q[MemWords];

  always_ff @(posedge clk_i) begin
    if (write_i) words_q[waddr_i] <= wdata_i;
    if (read_i) rdata_o <= words_q[raddr_i];
  end

endmodule
