// Two banks of 36 bits that hold a SoP unit's weights on the dense chip. The contract is that of
// `yodann_bank`.
//
// In quad mode a word is one bank's, chosen by the address's top bit, and only the bits of the four
// kernels are kept. Otherwise that bit is 0, and the second bank has the 14 bits that are left over.
module yodann_filter_pair
  import yodann_pkg::*;
#(
    parameter int AddrWidth = 6,
    parameter int LatchMem  = 0
) (
    input  logic                 clk_i,
    input  logic                 quad_i,
    input  logic                 write_i,
    input  logic [AddrWidth-1:0] waddr_i,
    input  logic [Operators-1:0] wdata_i,
    input  logic                 read_i,
    input  logic [AddrWidth-1:0] raddr_i,
    output logic [Operators-1:0] rdata_o
);

  // Of each half of the operators
  localparam int Used = 2 * QuarterOperators;
  localparam int Spare = HalfOperators - Used;

  logic [1:0][2*Used-1:0] wdata, rdata;
  logic [Used-1:0] lower, upper;
  logic [Spare-1:0] lower_spare, upper_spare;
  logic [2*Used-1:0] word;
  logic read_bank_q;

  assign {upper_spare, upper, lower_spare, lower} = wdata_i;
  assign wdata = {quad_i ? {upper, lower} : (2 * Used)'({upper_spare, lower_spare}), upper, lower};

  for (genvar bank = 0; bank < 2; bank++) begin : gen_bank
    yodann_bank #(
        .AddrWidth(AddrWidth - 1),
        .Width(2 * Used),
        .LatchMem(LatchMem)
    ) u_bank (
        .clk_i,
        .write_i(write_i && (!quad_i || waddr_i[AddrWidth-1] == 1'(bank))),
        .waddr_i(waddr_i[AddrWidth-2:0]),
        .wdata_i(wdata[bank]),
        .read_i (read_i && (!quad_i || raddr_i[AddrWidth-1] == 1'(bank))),
        .raddr_i(raddr_i[AddrWidth-2:0]),
        .rdata_o(rdata[bank])
    );
  end

  always_ff @(posedge clk_i) begin
    if (read_i) read_bank_q <= raddr_i[AddrWidth-1];
  end

  assign word = rdata[read_bank_q];
  assign rdata_o = {rdata[1][Spare+:Spare], word[Used+:Used], rdata[1][0+:Spare], word[0+:Used]};

endmodule
