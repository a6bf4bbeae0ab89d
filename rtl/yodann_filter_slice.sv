// The part of the filter bank that feeds one SoP unit: a word of weights for each input channel.
//
// A word is laid out like the image bank's operands, for a rotation of zero. Weights arrive a bit
// at a time and are collected before the word is stored. Bits that get no weight stay 0.
module yodann_filter_slice
  import yodann_pkg::*;
#(
    parameter  int NumCh    = 32,
    parameter  int Width    = 50,
    parameter  int LatchMem = 0,
    parameter int Dense = 0,
    localparam int ChWidth = channel_width(NumCh, Dense),
    localparam int Kernels = most_kernels(Dense)
) (
    input logic clk_i,
    input logic dual_i,
    input logic quad_i,

    input logic               start_i,
    input logic               load_i,
    input logic [Kernels-1:0] load_kernels_i,  // those that the word has a weight for
    input logic [Kernels-1:0] load_weights_i,
    input logic [  Width-1:0] tap_i,           // the weight's operator in every kernel
    input logic               store_i,
    input logic [ChWidth-1:0] store_channel_i,

    input logic               read_i,
    input logic [ChWidth-1:0] read_channel_i,

    // The circular shift, as the operators that stay, that move up, and that wrap round.
    input  logic             rotate_i,
    input  logic [Width-1:0] staying_i,
    input  logic [Width-1:0] moving_i,
    input  logic [      2:0] up_i,
    input  logic [Width-1:0] wrapping_i,
    input  logic [      2:0] down_i,
    output logic [Width-1:0] weights_o
);

  function automatic logic [Width-1:0] to_operators(input logic [Kernels-1:0] bits);
    to_operators = Width'(by_kernel(4'(bits), dual_i, Dense != 0 && quad_i));
  endfunction

  function automatic logic [Width-1:0] with_weights(input logic [Width-1:0] old);
    logic [Width-1:0] places;
    places = tap_i & to_operators(load_kernels_i);
    with_weights = (old & ~places) | (to_operators(load_weights_i) & places);
  endfunction

  logic [Width-1:0] collected_q, word;
  logic collect;  // one enable for all that changes the word, so that its clock can be gated

  assign collect = start_i || (load_i && load_kernels_i != '0);

  always_ff @(posedge clk_i) begin
    if (collect) collected_q <= start_i ? '0 : with_weights(collected_q);
  end

  if (Dense != 0) begin : gen_pair
    yodann_filter_pair #(
        .AddrWidth(ChWidth),
        .LatchMem (LatchMem)
    ) u_words (
        .clk_i,
        .quad_i,
        .write_i(store_i),
        .waddr_i(store_channel_i),
        .wdata_i(collected_q),
        .read_i,
        .raddr_i(read_channel_i),
        .rdata_o(word)
    );
  end else begin : gen_single
    yodann_bank #(
        .AddrWidth(ChWidth),
        .Width(Width),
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
  end

  function automatic logic [Width-1:0] rotated(input logic [Width-1:0] weights);
    logic [Width-1:0] stayed, moved, wrapped;
    stayed  = weights & staying_i;
    moved   = (weights << up_i) & moving_i;
    wrapped = (weights >> down_i) & wrapping_i;
    rotated = stayed | moved | wrapped;
  endfunction

  always_ff @(posedge clk_i) begin
    if (rotate_i) weights_o <= rotated(word);
  end

endmodule
