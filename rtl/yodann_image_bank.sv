// Keeps a 7 x 7 window for each input channel, and lays it out for the SoP units.
//
// Column 0 of a window is the incoming pixel's, and columns 1 to 6 are the image memory's slots.
// Row 0 is the newest. Only that row is fetched; the six before it are kept here.
//
// Rows outside `rows_i` are zero. Windows are kept as twelve bit planes, which is how `yodann_sop`
// takes them.
//
// On the dense chip, channels c and NumCh + c share a window. They shift their rows in by turns, so
// each finds its own three at rows 0, 2 and 4.
module yodann_image_bank
  import yodann_pkg::*;
#(
    parameter  int NumCh       = 32,
    parameter  int MultiKernel = 1,
    parameter  int LatchMem    = 0,
    parameter  int Dense       = 0,
    localparam int ChWidth     = channel_width(NumCh, Dense)
) (
    input logic clk_i,
    input job_t job_i,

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

  localparam int Taps = MaxKernel * MaxKernel;
  localparam int KeptTaps = Taps - MaxKernel;
  localparam int AddrWidth = $clog2(NumCh);

  function automatic logic [Taps-1:0] even_rows(input logic [Taps-1:0] window);
    even_rows = '0;
    for (int row = 0; row < QuadKernel; row++) begin
      even_rows[row*MaxKernel+:MaxKernel] = window[2*row*MaxKernel+:MaxKernel];
    end
  endfunction

  logic unused_bits;  // not every field is needed here, nor a channel's top bit
  assign unused_bits = ^{job_i, read_channel_i, shift_channel_i};

  logic [WordWidth*KeptTaps-1:0] kept_d, kept_q;
  logic [WordWidth*Operators-1:0] pixels_d;
  logic [Taps-1:0] mask;
  logic [AddrWidth-1:0] waddr;
  logic dual, quad, shared;

  assign dual   = MultiKernel != 0 && job_i.dual;
  assign quad   = Dense != 0 && job_i.quad;
  assign waddr  = AddrWidth'(shift_channel_i);
  assign shared = quad && 6'({1'b1, waddr}) <= job_i.last_input;

  for (genvar row = 0; row < MaxKernel; row++) begin : gen_mask
    assign mask[row*MaxKernel+:MaxKernel] = {MaxKernel{rows_i[row]}};
  end

  for (genvar b = 0; b < WordWidth; b++) begin : gen_plane
    logic [MaxKernel-1:0] newest;
    logic [Taps-1:0] window, masked;

    for (genvar column = 0; column < MaxKernel; column++) begin : gen_newest
      assign newest[column] = row_i[column*WordWidth+b];
    end

    assign window = {kept_q[b*KeptTaps+:KeptTaps], newest};
    assign masked = (shared ? even_rows(window) : window) & mask;
    assign kept_d[b*KeptTaps+:KeptTaps] = window[KeptTaps-1:0];
    assign pixels_d[b*Operators+:Operators] = lay_out(masked, dual, quad);
  end

  yodann_bank #(
      .AddrWidth(AddrWidth),
      .Width(WordWidth * KeptTaps),
      .LatchMem(LatchMem)
  ) u_windows (
      .clk_i,
      .write_i(shift_i),
      .waddr_i(waddr),
      .wdata_i(kept_d),
      .read_i,
      .raddr_i(AddrWidth'(read_channel_i)),
      .rdata_o(kept_q)
  );

  always_ff @(posedge clk_i) begin
    if (compute_i) pixels_o <= pixels_d;
  end

`ifdef YODANN_ASSERT
  // verilator coverage_off
  logic was_read_q;
  logic [ChWidth-1:0] read_channel_q;

  always_ff @(posedge clk_i) {was_read_q, read_channel_q} <= {read_i, read_channel_i};

  // It needs
  `YODANN_ASSERT(ShiftsTheWindowThatWasRead,
                 !(was_read_q && shift_i) || shift_channel_i == read_channel_q)
  `YODANN_ASSERT(ComputesOnlyWithANewRow, !compute_i || shift_i)
  `YODANN_ASSERT(RowsLieWithinTheKernel, !compute_i || (rows_i >> job_i.kernel_last_row) <= 1)
  // It promises
  `YODANN_ASSERT_KNOWN(WindowIsKnown, compute_i, pixels_d)
  // verilator coverage_on
`endif

endmodule
