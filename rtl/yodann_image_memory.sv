// Stores the last six columns of the image, in 6 x 8 banks. A stored pixel never moves: a new
// column takes the slot of the oldest.
//
// A read enables one bank of each slot in `read_columns_i`, and the other slots read as zero. A
// write enables one bank. `row_o` has the timing of a bank's `rdata_o`.
//
// The dense chip's addresses go past a slot's last word. Such a column continues two slots further
// on, so only slots 0 and 1 may be named: they are then three times as deep.
module yodann_image_memory
  import yodann_pkg::*;
#(
    parameter int LatchMem = 0,
    parameter int Dense = 0,
    localparam int AddrWidth = column_addr_width(Dense)
) (
    input  logic                                 clk_i,
    input  logic                                 write_i,
    input  logic [           2:0]                write_slot_i,
    input  logic [ AddrWidth-1:0]                waddr_i,
    input  logic [ WordWidth-1:0]                wdata_i,
    input  logic                                 read_i,
    input  logic [MemColumns-1:0]                read_columns_i,
    input  logic [ AddrWidth-1:0]                raddr_i,
    output logic [MemColumns-1:0][WordWidth-1:0] row_o
);

  localparam int Banks = MemWords / BankWords;
  localparam int BankWidth = $clog2(Banks);
  localparam int RowWidth = $clog2(BankWords);

  // How many slots further on an address lies.
  function automatic logic [2:0] offset_of(input logic [AddrWidth-1:0] address);
    offset_of = 3'(address >> MemAddrWidth) << $clog2(QuadColumns);
  endfunction

  logic [BankWidth-1:0] write_bank, read_bank, read_bank_q;
  logic [RowWidth-1:0] write_row, read_row;
  logic [MemColumns-1:0] read_slots, read_columns_q;
  logic [2:0] write_slot, offset_q;
  wire [WordWidth-1:0] words[MemColumns];

  assign {write_bank, write_row} = MemAddrWidth'(waddr_i);
  assign {read_bank, read_row} = MemAddrWidth'(raddr_i);
  assign write_slot = write_slot_i + offset_of(waddr_i);
  assign read_slots = read_columns_i << offset_of(raddr_i);

  always_ff @(posedge clk_i) begin
    if (read_i) begin
      read_bank_q <= read_bank;
      read_columns_q <= read_columns_i;
      offset_q <= offset_of(raddr_i);
    end
  end

  for (genvar slot = 0; slot < MemColumns; slot++) begin : gen_slot
    logic [Banks-1:0] writes, reads;
    logic [2:0] source;
    wire [WordWidth-1:0] rdata[Banks];

    assign writes = Banks'(write_i && write_slot == 3'(slot)) << write_bank;
    assign reads  = Banks'(read_i && read_slots[slot]) << read_bank;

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

    assign words[slot] = rdata[read_bank_q];
    assign source = Dense != 0 && slot < QuadColumns ? 3'(slot) + offset_q : 3'(slot);
    assign row_o[slot] = read_columns_q[slot] ? words[source] : '0;
  end

`ifdef YODANN_ASSERT
  // verilator coverage_off
  // It needs
  `YODANN_ASSERT(WrittenSlotExists, !write_i || write_slot < 3'(MemColumns))
  `YODANN_ASSERT(ReadSlotsExist, !read_i || (read_slots >> offset_of(raddr_i)) == read_columns_i)
  `YODANN_ASSERT_KNOWN(WrittenPixelIsKnown, write_i, {waddr_i, wdata_i})
  // verilator coverage_on
`endif

endmodule
