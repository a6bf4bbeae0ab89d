// Stores the last six columns of the image, in 6 x 8 banks. A stored pixel never moves: a new
// column takes the slot of the oldest.
//
// A read enables one bank of each slot in `read_columns_i`, and the other slots read as zero. A
// write enables one bank. `row_o` has the timing of a bank's `rdata_o`.
module yodann_image_memory
  import yodann_pkg::*;
#(
    parameter int LatchMem = 0
) (
    input  logic                                   clk_i,
    input  logic                                   write_i,
    input  logic [             2:0]                write_slot_i,
    input  logic [MemAddrWidth-1:0]                waddr_i,
    input  logic [   WordWidth-1:0]                wdata_i,
    input  logic                                   read_i,
    input  logic [  MemColumns-1:0]                read_columns_i,
    input  logic [MemAddrWidth-1:0]                raddr_i,
    output logic [  MemColumns-1:0][WordWidth-1:0] row_o
);

  localparam int Banks = MemWords / BankWords;
  localparam int BankWidth = $clog2(Banks);
  localparam int RowWidth = $clog2(BankWords);

  logic [BankWidth-1:0] write_bank, read_bank, read_bank_q;
  logic [RowWidth-1:0] write_row, read_row;
  logic [MemColumns-1:0] read_columns_q;

  assign {write_bank, write_row} = waddr_i;
  assign {read_bank, read_row}   = raddr_i;

  always_ff @(posedge clk_i) begin
    if (read_i) begin
      read_bank_q <= read_bank;
      read_columns_q <= read_columns_i;
    end
  end

  for (genvar slot = 0; slot < MemColumns; slot++) begin : gen_slot
    logic [Banks-1:0] writes, reads;
    wire [WordWidth-1:0] rdata[Banks];

    assign writes = Banks'(write_i && write_slot_i == 3'(slot)) << write_bank;
    assign reads  = Banks'(read_i && read_columns_i[slot]) << read_bank;

    for (genvar bank = 0; bank < Banks; bank++) begin : gen_bank
      yodann_bank #(
          .AddrWidth(RowWidth),
          .Width(WordWidth),
          .LatchMem(LatchMem)
      ) u_bank (
          .clk_i,
          .write_i(writes[bank]),
          .waddr_i(write_row),
          .wdata_i,
          .read_i (reads[bank]),
          .raddr_i(read_row),
          .rdata_o(rdata[bank])
      );
    end

    assign row_o[slot] = read_columns_q[slot] ? rdata[read_bank_q] : '0;
  end

endmodule
