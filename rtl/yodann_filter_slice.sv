// The part of the filter bank that feeds one SoP unit: a word of weights for each input channel.
//
// A word is laid out like the image bank's operands, for a rotation of zero. Weights arrive a bit
// at a time and are collected before the word is stored. Bits that get no weight stay 0.
module yodann_filter_slice
  import yodann_pkg::*;
#(
    parameter  int NumCh       = 32,
    parameter  int MultiKernel = 1,
    parameter  int LatchMem    = 0,
    localparam int ChWidth     = $clog2(NumCh)
) (
    input logic clk_i,
    input logic dual_i,

    input logic                 start_i,
    input logic [          1:0] load_i,          // a weight of the first kernel, of the second
    input logic [          1:0] weight_i,
    input logic [Operators-1:0] tap_i,           // one-hot: its operator in the first kernel
    input logic                 store_i,
    input logic [  ChWidth-1:0] store_channel_i,

    input  logic                    read_i,
    input  logic [     ChWidth-1:0] read_channel_i,
    input  logic                    rotate_i,
    input  logic [3*MemColumns-1:0] sources_i,       // the kernel column that each slot holds
    output logic [   Operators-1:0] weights_o
);

  localparam int Stored = MultiKernel != 0 ? Operators : MaxKernel * MaxKernel;

  // The bits of column 0, in one kernel of 7 x 7 and in two of 5 x 5.
  localparam logic [Operators-1:0] SingleColumn = {1'b0, {MaxKernel{MaxKernel'(1)}}};
  localparam logic [Operators-1:0] DualColumn = {(2 * DualKernel) {DualKernel'(1)}};

  // Column 0 goes with the incoming pixel and stays. The others follow the stored columns.
  function automatic logic [Operators-1:0] rotated(input logic [Operators-1:0] kernels);
    logic [Operators-1:0] ring;
    ring = kernels >> 1;
    if (MultiKernel != 0 && dual_i) begin
      rotated = kernels & DualColumn;
      for (int slot = 0; slot < DualKernel - 1; slot++) begin
        rotated = rotated | (ring >> sources_i[3*slot+:2] & DualColumn) << slot + 1;
      end
    end else begin
      rotated = kernels & SingleColumn;
      for (int slot = 0; slot < MemColumns; slot++) begin
        rotated = rotated | (ring >> sources_i[3*slot+:3] & SingleColumn) << slot + 1;
      end
    end
  endfunction

  // Spreads a bit for each kernel to where the tap is in that kernel.
  function automatic logic [Stored-1:0] at_tap(input logic [1:0] kernels);
    logic [Operators-1:0] first, second;
    first  = {Operators{kernels[0]}} & tap_i;
    second = {Operators{kernels[1]}} & tap_i << HalfOperators;
    at_tap = Stored'(first | second);
  endfunction

  logic [Stored-1:0] collected_q, word;

  always_ff @(posedge clk_i) begin
    if (start_i) collected_q <= '0;
    else if (load_i != '0) collected_q <= collected_q & ~at_tap(load_i) | at_tap(load_i & weight_i);
  end

  yodann_bank #(
      .AddrWidth(ChWidth),
      .Width(Stored),
      .LatchMem(LatchMem)
  ) u_words (
      .clk_i,
      .write_i(store_i),
      .waddr_i(store_channel_i),
      .wdata_i(collected_q),
      .read_i,
      .raddr_i(read_channel_i),
      .rdata_o(word)
  );

  always_ff @(posedge clk_i) begin
    if (rotate_i) weights_o <= rotated(Operators'(word));
  end

endmodule
