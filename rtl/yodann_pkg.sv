// The chip's fixed sizes, the layout of a job, and how kernels share a SoP unit's operators.
package yodann_pkg;

  // Pixels, scales, biases and results are Q2.9 words.
  localparam int WordWidth = 12;
  localparam int FracBits = 9;
  localparam int SopWidth = 18;  // 49 products
  localparam int SumWidth = 23;  // 49 products of each of 32 input channels
  localparam int AccWidth = 17;  // Q7.9

  // A SoP unit takes one kernel of up to MaxKernel a side, or two of up to DualKernel. On the dense
  // chip it takes four of up to QuadKernel.
  localparam int MaxKernel = 7;
  localparam int DualKernel = 5;
  localparam int QuadKernel = 3;
  localparam int QuarterOperators = QuadKernel * QuadKernel;
  localparam int HalfOperators = DualKernel * DualKernel;
  localparam int Operators = 2 * HalfOperators;
  localparam logic [HalfOperators-1:0] FirstQuarter = 2 ** QuarterOperators - 1;  // of a half

  localparam int MemColumns = MaxKernel - 1;
  localparam int MemWords = 1024;
  localparam int BankWords = 128;
  localparam int MemAddrWidth = $clog2(MemWords);

  // In quad mode the image memory holds fewer columns, and deeper ones.
  localparam int QuadColumns = QuadKernel - 1;
  localparam int QuadWords = MemWords * MemColumns / QuadColumns;

  localparam int HeaderWords = 7;

  // The sizes that follow from the chip's parameters.

  // The most kernels that a SoP unit takes.
  function automatic int most_kernels(input int dense);
    most_kernels = dense != 0 ? 4 : 2;
  endfunction

  // The bits of an input channel's number. The dense chip has twice as many input channels.
  function automatic int channel_width(input int channels, input int dense);
    channel_width = $clog2(channels) + dense;
  endfunction

  // The bits of a group's number. A group is the twelve output channels of one filter word.
  function automatic int group_width(input int dense);
    group_width = dense != 0 ? 4 : 3;
  endfunction

  // The bits of a pixel's address within a column of the image memory.
  function automatic int column_addr_width(input int dense);
    column_addr_width = $clog2(dense != 0 ? QuadWords : MemWords);
  endfunction

  // The first word of the stream is the lowest, so the fields read from last to first.
  // Widths are literals because Icarus 11 cannot import a type sized by a parameter.
  typedef struct packed {
    logic [11:0] width;
    logic        reserved_5;
    logic [10:0] height;
    logic [2:0]  reserved_4;
    logic [8:0]  out_channels;
    logic [2:0]  reserved_3;
    logic [8:0]  in_channels;
    logic [2:0]  pad_top;
    logic [2:0]  pad_bottom;
    logic [2:0]  pad_left;
    logic [2:0]  pad_right;
    logic [5:0]  reserved_1;
    logic [2:0]  kernel_height;
    logic [2:0]  kernel_width;
    logic [3:0]  mode;
    logic [5:0]  reserved_0;
    logic        raw_sums;
    logic        keep_filters;
  } header_t;

  // The job as the units see it. The channel numbers are wide enough for the largest chip.
  typedef struct packed {
    logic [2:0]  kernel_last_row;
    logic [2:0]  kernel_last_column;
    logic [2:0]  pad_top;
    logic [2:0]  pad_bottom;
    logic [2:0]  pad_left;
    logic [2:0]  pad_right;
    logic [10:0] height;
    logic [11:0] width;
    logic [5:0]  last_input;
    logic [6:0]  last_output;
    logic        raw_sums;
    logic        dual;                // each half of a SoP unit works on its own
    logic        quad;                // and so does each quarter
  } job_t;

  // Gives each operator its bit of a 7 x 7 window. A kernel's operators take the window's corner,
  // row by row. Kernels 0 and 1 begin the two halves, and kernels 2 and 3 follow them.
  function automatic logic [Operators-1:0] lay_out(input logic [MaxKernel*MaxKernel-1:0] window,
                                                   input logic dual, input logic quad);
    logic [HalfOperators-1:0] half;
    logic [QuarterOperators-1:0] quarter;
    for (int row = 0; row < DualKernel; row++) begin
      half[row*DualKernel+:DualKernel] = window[row*MaxKernel+:DualKernel];
    end
    for (int row = 0; row < QuadKernel; row++) begin
      quarter[row*QuadKernel+:QuadKernel] = window[row*MaxKernel+:QuadKernel];
    end
    half = quad ? HalfOperators'({quarter, quarter}) : half;
    lay_out = dual ? {half, half} : Operators'(window);
  endfunction

  // Gives each operator the bit of the kernel that it works for.
  function automatic logic [Operators-1:0] by_kernel(input logic [3:0] bits, input logic dual,
                                                     input logic quad);
    logic [HalfOperators-1:0] lower, upper;
    lower = {HalfOperators{bits[0]}};
    upper = dual ? {HalfOperators{bits[1]}} : lower;
    lower = quad ? (lower & FirstQuarter) | ({HalfOperators{bits[2]}} & ~FirstQuarter) : lower;
    upper = quad ? (upper & FirstQuarter) | ({HalfOperators{bits[3]}} & ~FirstQuarter) : upper;
    by_kernel = {upper, lower};
  endfunction

endpackage
