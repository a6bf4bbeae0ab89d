// The chip's fixed sizes, the layout of a job header, and the job as the units see it.
package yodann_pkg;

  // Pixels, scales, biases and results are Q2.9 words.
  localparam int WordWidth = 12;
  localparam int FracBits = 9;
  localparam int SopWidth = 18;  // 49 products
  localparam int SumWidth = 23;  // 49 products of each of 32 input channels
  localparam int AccWidth = 17;  // Q7.9

  // A SoP unit takes one kernel of up to MaxKernel a side, or two of up to DualKernel.
  localparam int MaxKernel = 7;
  localparam int DualKernel = 5;
  localparam int HalfOperators = DualKernel * DualKernel;
  localparam int Operators = 2 * HalfOperators;

  localparam int MemColumns = MaxKernel - 1;
  localparam int MemWords = 1024;
  localparam int BankWords = 128;
  localparam int MemAddrWidth = $clog2(MemWords);

  localparam int HeaderWords = 7;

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

  // The channel numbers are wide enough for the largest chip.
  typedef struct packed {
    logic [2:0]  kernel_last_row;
    logic [2:0]  kernel_last_column;
    logic [2:0]  pad_top;
    logic [2:0]  pad_bottom;
    logic [2:0]  pad_left;
    logic [2:0]  pad_right;
    logic [10:0] height;
    logic [11:0] width;
    logic [4:0]  last_input;
    logic [5:0]  last_output;
    logic        raw_sums;
    logic        dual;                // a SoP unit takes two kernels
  } job_t;

endpackage
