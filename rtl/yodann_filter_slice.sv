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
    localparam int ChWidth  = $clog2(NumCh)
) (
    input logic clk_i,

    input logic               start_i,
    input logic               load_i,
    input logic               first_i,          // the word has a weight of the first kernel
    input logic               first_weight_i,
    input logic               second_i,         // and of the second
    input logic               second_weight_i,
    input logic [  Width-1:0] tap_i,            // one-hot: its operator in the first kernel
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

  function automatic logic [Width-1:0] at_tap(input logic first, input logic second);
    at_tap = (first ? tap_i : '0) | (second ? tap_i << HalfOperators : '0);
  endfunction

  logic [Width-1:0] collected_q, word;

  always_ff @(posedge clk_i) begin
    if (start_i) begin
      collected_q <= '0;
    end else if (load_i) begin
      collected_q <= collected_q & ~at_tap(first_i, second_i) |
          at_tap(first_i && first_weight_i, second_i && second_weight_i);
    end
  end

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

  always_ff @(posedge clk_i) begin
    if (rotate_i)
      weights_o <= word & staying_i | word << up_i & moving_i | word >> down_i & wrapping_i;
  end

endmodule
