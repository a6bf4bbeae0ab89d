// Holds one bit for each weight (1 is +1, 0 is -1), and gives every SoP unit its kernels for one
// input channel, shifted circularly so that each kernel column meets its stored image column.
//
// SoP unit k has output channel k, and in dual mode also NumCh + k. An unused unit's weights are
// neither stored nor read.
module yodann_filter_bank
  import yodann_pkg::*;
#(
    parameter  int NumCh       = 32,
    parameter  int MultiKernel = 1,
    parameter  int LatchMem    = 0,
    localparam int ChWidth     = $clog2(NumCh)
) (
    input logic               clk_i,
    input logic               dual_i,
    input logic [        2:0] kernel_last_row_i,
    input logic [        2:0] kernel_last_column_i,
    input logic [2*NumCh-1:0] outputs_used_i,

    // A word is one tap of twelve output channels. An input channel can be read from the second
    // cycle after its last word.
    input logic                 start_i,
    input logic                 load_i,
    input logic [WordWidth-1:0] load_word_i,
    input logic [          2:0] load_group_i,
    input logic [          2:0] load_row_i,
    input logic [          2:0] load_column_i,
    input logic [  ChWidth-1:0] load_channel_i,
    input logic                 load_last_i,

    input logic               read_i,
    input logic [ChWidth-1:0] read_channel_i,

    // After the read. The rotation is the slot of the kernel's leftmost column.
    input  logic                            rotate_i,
    input  logic [      2:0]                rotation_i,
    output logic [NumCh-1:0][Operators-1:0] weights_o
);

  // Where a tap goes in the window: its last column is column 0, and its last row is row 0.
  logic [2:0] window_row, window_column;
  logic [MaxKernel-1:0] column_bit;
  logic [MaxKernel*MaxKernel-1:0] single_tap;
  logic [HalfOperators-1:0] dual_tap;
  logic [Operators-1:0] tap;

  assign window_row = kernel_last_row_i - load_row_i;
  assign window_column = load_column_i == kernel_last_column_i ? '0 : load_column_i + 1'b1;
  assign column_bit = MaxKernel'(1) << window_column;
  assign tap = MultiKernel != 0 && dual_i ? Operators'(dual_tap) : Operators'(single_tap);

  for (genvar r = 0; r < MaxKernel; r++) begin : gen_single_tap
    assign single_tap[r*MaxKernel+:MaxKernel] = window_row == 3'(r) ? column_bit : '0;
  end

  for (genvar r = 0; r < DualKernel; r++) begin : gen_dual_tap
    assign dual_tap[r*DualKernel+:DualKernel] = single_tap[r*MaxKernel+:DualKernel];
  end

  // Slot s holds kernel column s - rotation, modulo the slots in use. The others stay put.
  logic [3*MemColumns-1:0] sources;

  for (genvar slot = 0; slot < MemColumns; slot++) begin : gen_sources
    logic [2:0] around;
    assign around = 3'(slot) < rotation_i ? kernel_last_column_i : '0;
    assign sources[3*slot+:3] =
        3'(slot) < kernel_last_column_i ? 3'(slot) + around - rotation_i : 3'(slot);
  end

  logic store_q;
  logic [ChWidth-1:0] store_channel_q;

  always_ff @(posedge clk_i) begin
    store_q <= load_last_i;
    store_channel_q <= load_channel_i;
  end

  for (genvar first = 0; first < NumCh; first++) begin : gen_slice
    localparam int Second = NumCh + first;

    logic used, load_first, load_second;

    assign used = outputs_used_i[first];
    assign load_first = load_i && used && load_group_i == 3'(first / WordWidth);
    assign load_second = load_i && outputs_used_i[Second] && load_group_i == 3'(Second / WordWidth);

    yodann_filter_slice #(
        .NumCh(NumCh),
        .MultiKernel(MultiKernel),
        .LatchMem(LatchMem)
    ) u_slice (
        .clk_i,
        .dual_i,
        .start_i,
        .load_i({MultiKernel != 0 && load_second, load_first}),
        .weight_i({load_word_i[Second%WordWidth], load_word_i[first%WordWidth]}),
        .tap_i(tap),
        .store_i(store_q && used),
        .store_channel_i(store_channel_q),
        .read_i(read_i && used),
        .read_channel_i,
        .rotate_i(rotate_i && used),
        .sources_i(sources),
        .weights_o(weights_o[first])
    );
  end

endmodule
