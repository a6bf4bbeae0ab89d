// The baseline's filter bank: 7 x 7 kernels of Q2.9 weights, in a bank for each tap.
//
// It reads and rotates as `yodann_filter_bank` does. A kernel leaves row by row, laid out like the
// image bank's window.
module yodann_baseline_filter_bank
  import yodann_pkg::*;
#(
    parameter  int NumCh      = 8,
    parameter  int LatchMem   = 0,
    localparam int ChWidth    = $clog2(NumCh),
    localparam int RowBits    = MaxKernel * WordWidth,
    localparam int KernelBits = MaxKernel * RowBits
) (
    input logic clk_i,

    // A word is one weight. A tap is stored after the word of its last output channel.
    input logic                 load_i,
    input logic [WordWidth-1:0] load_word_i,
    input logic [  ChWidth-1:0] load_output_i,
    input logic                 load_last_output_i,
    input logic [          2:0] load_row_i,
    input logic [          2:0] load_column_i,
    input logic [  ChWidth-1:0] load_channel_i,

    input logic               read_i,
    input logic [ChWidth-1:0] read_channel_i,

    // After the read, for each SoP unit
    input  logic [           NumCh-1:0] rotate_i,
    input  logic [                 2:0] rotation_i,
    output logic [NumCh*KernelBits-1:0] weights_o
);

  localparam int RingBits = MemColumns * WordWidth;

  // Column 0 goes with the incoming pixel and stays.
  function automatic logic [RowBits-1:0] rotated(input logic [RowBits-1:0] row,
                                                 input logic [2:0] rotation);
    logic [RingBits-1:0] ring;
    ring = row[WordWidth+:RingBits];
    for (int stage = 0; stage < 3; stage++) begin
      if (rotation[stage]) begin
        ring = (ring << (WordWidth << stage)) | (ring >> (RingBits - (WordWidth << stage)));
      end
    end
    rotated = {ring, row[0+:WordWidth]};
  endfunction

  logic [NumCh*WordWidth-1:0] collected_q;
  logic [2:0] row_q, column_q;
  logic [ChWidth-1:0] channel_q;
  logic store_q;

  always_ff @(posedge clk_i) begin
    store_q <= load_i && load_last_output_i;
    if (load_i) {row_q, column_q, channel_q} <= {load_row_i, load_column_i, load_channel_i};
    for (int k = 0; k < NumCh; k++) begin
      if (load_i && load_output_i == ChWidth'(k))
        collected_q[k*WordWidth+:WordWidth] <= load_word_i;
    end
  end

  // A kernel's last row is the window's row 0, and its last column is column 0.
  for (genvar row = 0; row < MaxKernel; row++) begin : gen_row
    wire [NumCh*WordWidth-1:0] taps[MaxKernel];

    for (genvar column = 0; column < MaxKernel; column++) begin : gen_tap
      yodann_bank #(
          .AddrWidth(ChWidth),
          .Width(NumCh * WordWidth),
          .LatchMem(LatchMem)
      ) u_bank (
          .clk_i,
          .write_i(store_q && row_q == 3'(MaxKernel - 1 - row) && column_q == 3'(column)),
          .waddr_i(channel_q),
          .wdata_i(collected_q),
          .read_i,
          .raddr_i(read_channel_i),
          .rdata_o(taps[(column+1)%MaxKernel])
      );
    end

    for (genvar k = 0; k < NumCh; k++) begin : gen_unit
      logic [RowBits-1:0] weights, weights_q;

      for (genvar column = 0; column < MaxKernel; column++) begin : gen_weight
        assign weights[column*WordWidth+:WordWidth] = taps[column][k*WordWidth+:WordWidth];
      end

      always_ff @(posedge clk_i) begin
        if (rotate_i[k]) weights_q <= rotated(weights, rotation_i);
      end

      assign weights_o[k*KernelBits+row*RowBits+:RowBits] = weights_q;
    end
  end

endmodule
