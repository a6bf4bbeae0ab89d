// Keeps a 7 x 7 window for each input channel, and lays it out for the SoP units.
//
// Column 0 of a window is the incoming pixel's, and columns 1 to 6 are the image memory's slots.
// Row 0 is the newest. Only that row is fetched; the six before it are kept here.
//
// Operator 7 * column + row takes that pixel. In dual mode, operators 5 * column + row and
// 25 + 5 * column + row both do. Rows outside `rows_i` are zero.
module yodann_image_bank
  import yodann_pkg::*;
#(
    parameter  int NumCh       = 32,
    parameter  int MultiKernel = 1,
    parameter  int LatchMem    = 0,
    localparam int ChWidth     = $clog2(NumCh)
) (
    input logic clk_i,
    input logic dual_i,

    input logic               read_i,
    input logic [ChWidth-1:0] read_channel_i,

    // After the read: shift `row_i` into that channel's window, and perhaps compute with it.
    input  logic                           shift_i,
    input  logic [            ChWidth-1:0] shift_channel_i,
    input  logic [MaxKernel*WordWidth-1:0] row_i,
    input  logic [          MaxKernel-1:0] rows_i,
    input  logic                           compute_i,
    output logic [Operators*WordWidth-1:0] pixels_o
);

  localparam int ColumnBits = MaxKernel * WordWidth;
  localparam int KeptBits = ColumnBits - WordWidth;
  localparam int DualBits = DualKernel * WordWidth;

  function automatic logic [MaxKernel*KeptBits-1:0] shifted(
      input logic [MaxKernel*KeptBits-1:0] kept, input logic [MaxKernel*WordWidth-1:0] row);
    for (int c = 0; c < MaxKernel; c++) begin
      shifted[c*KeptBits+:KeptBits] = {
        kept[c*KeptBits+:KeptBits-WordWidth], row[c*WordWidth+:WordWidth]
      };
    end
  endfunction

  function automatic logic [Operators*WordWidth-1:0] operands(
      input logic [MaxKernel*KeptBits-1:0] kept, input logic [MaxKernel*WordWidth-1:0] row,
      input logic [MaxKernel-1:0] rows, input logic dual);
    logic [ColumnBits-1:0] mask;
    logic [MaxKernel*ColumnBits-1:0] window;
    logic [DualKernel*DualBits-1:0] corner;
    for (int r = 0; r < MaxKernel; r++) mask[r*WordWidth+:WordWidth] = {WordWidth{rows[r]}};
    for (int c = 0; c < MaxKernel; c++) begin
      window[c*ColumnBits+:ColumnBits] =
          {kept[c*KeptBits+:KeptBits], row[c*WordWidth+:WordWidth]} & mask;
    end
    for (int c = 0; c < DualKernel; c++) begin
      corner[c*DualBits+:DualBits] = window[c*ColumnBits+:DualBits];
    end
    operands = dual ? {corner, corner} : {WordWidth'(0), window};
  endfunction

  logic [MaxKernel*KeptBits-1:0] kept;

  yodann_bank #(
      .AddrWidth(ChWidth),
      .Width(MaxKernel * KeptBits),
      .LatchMem(LatchMem)
  ) u_windows (
      .clk_i,
      .write_i(shift_i),
      .waddr_i(shift_channel_i),
      .wdata_i(shifted(kept, row_i)),
      .read_i,
      .raddr_i(read_channel_i),
      .rdata_o(kept)
  );

  always_ff @(posedge clk_i) begin
    if (compute_i) pixels_o <= operands(kept, row_i, rows_i, MultiKernel != 0 && dual_i);
  end

endmodule
