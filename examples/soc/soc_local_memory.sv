// The core's own memory, for its code and its stack. It answers in the same cycle.
//
// It starts with the contents of local.hex.
module soc_local_memory #(
    parameter int AddressBits = 16
) (
    input  logic                   clk_i,
    input  logic                   valid_i,
    input  logic [AddressBits-1:2] address_i,
    input  logic [           31:0] wdata_i,
    input  logic [            3:0] wstrb_i,
    output logic [           31:0] rdata_o
);

  logic [31:0] words_q[2**(AddressBits-2)];
  initial $readmemh("local.hex", words_q);

  assign rdata_o = words_q[address_i];

  always_ff @(posedge clk_i) begin
    for (int n = 0; n < 4; n++) begin
      if (valid_i && wstrb_i[n]) words_q[address_i][8*n+:8] <= wdata_i[8*n+:8];
    end
  end

endmodule
