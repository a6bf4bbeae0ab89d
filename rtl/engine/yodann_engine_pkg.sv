// The engine's sizes, and the layout of a descriptor, which docs/reference/engine.md describes.
//
// The engine counts data in halfwords of 16 bits. A beat of the bus has four of them.
package yodann_engine_pkg;

  localparam int ProgramFormat = 1;
  localparam int Lanes = 4;
  localparam int DescriptorBeats = 16;
  localparam int ScaleHalfwords = 8;  // of an entry of the scale table, in memory
  localparam int PoolSteps = 8;  // of up to `Lanes` channels each, that a pool accumulates
  localparam int LargestWindow = 65536;  // so that its sum fits 32 bits

  localparam logic [7:0] Convolve = 8'd1;
  localparam logic [7:0] Sum = 8'd2;
  localparam logic [7:0] Max = 8'd3;
  localparam logic [7:0] LoadScales = 8'd4;

  // Rounding 0 is down.
  localparam logic [1:0] RoundTowardZero = 2'd1;
  localparam logic [1:0] RoundToNearest = 2'd2;

  // Why a run failed, as STATUS gives it.
  localparam logic [3:0] NoError = 4'd0;
  localparam logic [3:0] Aborted = 4'd1;
  localparam logic [3:0] ReadError = 4'd2;
  localparam logic [3:0] WriteError = 4'd3;
  localparam logic [3:0] BadWindow = 4'd4;
  localparam logic [3:0] OutsideWindow = 4'd5;
  localparam logic [3:0] OtherFormat = 4'd6;
  localparam logic [3:0] OtherChip = 4'd7;
  localparam logic [3:0] IllegalDescriptor = 4'd8;

  // The first byte in memory is the lowest, so the fields read from last to first.
  typedef struct packed {
    logic [31:0]  reserved_end;
    logic [31:0]  high;
    logic [31:0]  low;
    logic [63:0]  destination_strides;
    logic [31:0]  destination;
    logic [63:0]  shortcut_strides;
    logic [31:0]  shortcut;
    logic [63:0]  partial_strides;
    logic [31:0]  partial;
    logic [127:0] strides;
    logic [63:0]  steps;
    logic [63:0]  counts;
    logic [31:0]  shortcut_multiplier;
    logic [15:0]  width;
    logic [15:0]  height;
    logic [15:0]  column;
    logic [15:0]  row;
    logic [15:0]  fill;
    logic [15:0]  run;
    logic [31:0]  source;
    logic [31:0]  filters;
    logic [11:0]  reserved_axes;
    logic [3:0]   axes;
    logic [111:0] header;
    logic [7:0]   worth;
    logic [5:0]   reserved_rounding;
    logic [1:0]   rounding;
    logic [2:0]   reserved_flags;
    logic         wide;
    logic         adds_shortcut;
    logic         adds_partial;
    logic         scaled;
    logic         last;
    logic [7:0]   operation;
    logic [15:0]  format;
    logic [15:0]  chip;
  } descriptor_t;

  // What follows from a descriptor's fields.
  typedef struct packed {
    logic        convolves;
    logic        raw_sums;
    logic        two_lanes;     // a step has two channels, and not four
    logic [15:0] filter_words;  // with the chip's scales and biases; 0 if it keeps its filters
    logic [16:0] window;        // the values that make one result
    logic [15:0] channels;      // of the results
    logic [31:0] counts;        // of the results' two loops, the inner one lowest
  } shape_t;

  // Halfwords `first` to `last` of a line, which is 64 aligned bytes. So no burst crosses 4 KB.
  typedef struct packed {
    logic        outside;  // of the image, so that it is filled and not read
    logic [25:0] line;     // counted from BASE
    logic [4:0]  first;
    logic [4:0]  last;
  } burst_t;

  // An entry of the scale table.
  typedef struct packed {
    logic [47:0] bias;
    logic [5:0]  shift;
    logic [25:0] multiplier;
  } scale_t;

  // The value of the CONFIG register, with which each descriptor begins.
  function automatic logic [31:0] configuration(input int channels, input int multi_kernel,
                                                input int dense);
    configuration = 32'(ProgramFormat * 65536 + dense * 512 + multi_kernel * 256 + channels);
  endfunction

endpackage
