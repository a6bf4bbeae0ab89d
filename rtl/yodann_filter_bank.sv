// Holds one bit for each weight (1 is +1, 0 is -1), and gives every SoP unit its kernels for one
// input channel, shifted circularly so that each kernel column meets its stored image column.
//
// Kernel j of SoP unit k is output channel j * NumCh + k. An unused unit's weights are neither
// stored nor read.
module yodann_filter_bank
  import yodann_pkg::*;
#(
    parameter  int NumCh       = 32,
    parameter  int MultiKernel = 1,
    parameter  int LatchMem    = 0,
    parameter  int Dense       = 0,
    localparam int ChWidth     = channel_width(NumCh, Dense),
    localparam int Kernels     = most_kernels(Dense),
    localparam int GroupWidth  = group_width(Dense)
) (
    input logic                     clk_i,
    input job_t                     job_i,
    input logic [Kernels*NumCh-1:0] outputs_used_i,

    // A word is one tap of twelve output channels. An input channel can be read from the second
    // cycle after its last word.
    input logic                  start_i,
    input logic                  load_i,
    input logic [ WordWidth-1:0] load_word_i,
    input logic [GroupWidth-1:0] load_group_i,
    input logic [           2:0] load_row_i,
    input logic [           2:0] load_column_i,
    input logic [   ChWidth-1:0] load_channel_i,
    input logic                  load_last_i,

    input logic               read_i,
    input logic [ChWidth-1:0] read_channel_i,

    // After the read. The rotation is the slot of the kernel's leftmost column.
    input  logic                            rotate_i,
    input  logic [      2:0]                rotation_i,
    output logic [NumCh-1:0][Operators-1:0] weights_o
);

  localparam int Width = MultiKernel != 0 ? Operators : MaxKernel * MaxKernel;

  logic unused_job;  // not every field is needed here
  assign unused_job = ^job_i;

  logic dual, quad;
  assign dual = MultiKernel != 0 && job_i.dual;
  assign quad = Dense != 0 && job_i.quad;

  // The operators at these rows and columns of the window, in every kernel.
  function automatic logic [Width-1:0] operators(input logic [MaxKernel-1:0] rows,
                                                 input logic [MaxKernel-1:0] columns,
                                                 input logic in_dual, input logic in_quad);
    logic [MaxKernel*MaxKernel-1:0] window;
    for (int r = 0; r < MaxKernel; r++) window[r*MaxKernel+:MaxKernel] = rows[r] ? columns : '0;
    operators = Width'(lay_out(window, in_dual, in_quad));
  endfunction

  // Loading. A kernel's last row is the window's row 0, and its last column is column 0.

  logic [2:0] window_row, window_column;
  logic [Width-1:0] tap;
  logic [Kernels*NumCh-1:0] in_group, loading;
  logic [ChWidth-1:0] store_channel_q;
  logic store_q;

  assign window_row = job_i.kernel_last_row - load_row_i;
  assign window_column = load_column_i == job_i.kernel_last_column ? '0 : load_column_i + 1'b1;
  assign tap = operators(MaxKernel'(1) << window_row, MaxKernel'(1) << window_column, dual, quad);
  assign loading = in_group & outputs_used_i;

  for (genvar channel = 0; channel < Kernels * NumCh; channel++) begin : gen_group
    assign in_group[channel] = load_group_i == GroupWidth'(channel / WordWidth);
  end

  always_ff @(posedge clk_i) begin
    store_q <= load_last_i;
    store_channel_q <= load_channel_i;
  end

  // Rotating. Column 0 goes with the incoming pixel and stays. The kernel's other columns move up
  // by the rotation, and those that pass the last slot in use wrap round to the first.

  logic [MaxKernel-1:0] wrapped, in_kernel;
  logic [Width-1:0] staying, moving, wrapping;

  assign wrapped = {~({MemColumns{1'b1}} << rotation_i), 1'b0};
  assign in_kernel = {~({MemColumns{1'b1}} << job_i.kernel_last_column), 1'b0};
  assign staying = operators('1, MaxKernel'(1), dual, quad);
  assign moving = operators('1, in_kernel & ~wrapped, dual, quad);
  assign wrapping = operators('1, wrapped, dual, quad);

  for (genvar k = 0; k < NumCh; k++) begin : gen_slice
    logic [Kernels-1:0] load_kernels, load_weights;
    logic [Width-1:0] weights;

    for (genvar kernel = 0; kernel < Kernels; kernel++) begin : gen_kernel
      assign load_kernels[kernel] = loading[kernel*NumCh+k];
      assign load_weights[kernel] = load_word_i[(kernel*NumCh+k)%WordWidth];
    end

    yodann_filter_slice #(
        .NumCh(NumCh),
        .Width(Width),
        .LatchMem(LatchMem),
        .Dense(Dense)
    ) u_slice (
        .clk_i,
        .dual_i(dual),
        .quad_i(quad),
        .start_i,
        .load_i,
        .load_kernels_i(load_kernels),
        .load_weights_i(load_weights),
        .tap_i(tap),
        .store_i(store_q && outputs_used_i[k]),
        .store_channel_i(store_channel_q),
        .read_i(read_i && outputs_used_i[k]),
        .read_channel_i,
        .rotate_i(rotate_i && outputs_used_i[k]),
        .staying_i(staying),
        .moving_i(moving),
        .up_i(rotation_i),
        .wrapping_i(wrapping),
        .down_i(job_i.kernel_last_column - rotation_i),
        .weights_o(weights)
    );

    assign weights_o[k] = Operators'(weights);
  end

`ifdef YODANN_ASSERT
  // verilator coverage_off
  // It needs
  `YODANN_ASSERT(ReadsOnlyAfterTheLoad, !read_i || !(load_i || store_q))
  `YODANN_ASSERT(RotatesLessThanATurn,
                 !rotate_i || rotation_i < job_i.kernel_last_column || rotation_i == '0)
  // It promises
  `YODANN_ASSERT(TapHasOneOperatorInEachKernel, !load_i || $countones(tap)
                 == (quad ? 4 : dual ? 2 : 1))
  `YODANN_ASSERT(EachOperatorHasOneSource,
                 !rotate_i || ((staying & (moving | wrapping)) | (moving & wrapping)) == '0)
  // verilator coverage_on
`endif

endmodule
