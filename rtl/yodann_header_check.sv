// Decides whether this chip can run the job that a header describes.
module yodann_header_check
  import yodann_pkg::*;
#(
    parameter int NumCh = 32,
    parameter int MultiKernel = 1,
    parameter int Dense = 0,
    parameter int Baseline = 0  // 1: for `yodann_baseline`, whose mode is 1
) (
    input  header_t header_i,
    input  logic    filters_match_i,  // the filter bank holds filters of this header's shape
    output logic    dual_o,           // a SoP unit takes two kernels of this size
    output logic    quad_o,           // or even four
    output logic    legal_o
);

  // The tallest image that fits, as a table of constants: height x channels needs no multiplier.
  function automatic logic [11:0] max_height(input logic [8:0] channels, input logic quad);
    max_height = '0;
    for (int count = 1; count <= (NumCh << Dense); count++) begin
      if (channels == 9'(count)) max_height = quad ? 12'(QuadWords / count) : 12'(MemWords / count);
    end
  endfunction

  // One axis: the padding is less than the kernel, and the padded image holds a whole kernel.
  // That also rules out a kernel or an image of size zero.
  function automatic logic axis_fits(input logic [11:0] size, input logic [2:0] kernel,
                                     input logic [2:0] pad_a, input logic [2:0] pad_b);
    logic [12:0] padding;
    padding   = 13'(pad_a) + 13'(pad_b);
    axis_fits = padding < 13'(kernel) && 13'(size) + padding >= 13'(kernel);
  endfunction

  logic format_ok, kernel_ok, inputs_ok, outputs_ok, memory_ok, rows_ok, columns_ok, filters_ok;
  logic mode_ok;
  logic [2:0] longer_side;
  logic [11:0] tallest;

  assign longer_side = header_i.kernel_height > header_i.kernel_width ?
      header_i.kernel_height : header_i.kernel_width;
  assign dual_o = MultiKernel != 0 && longer_side <= 3'(DualKernel);
  assign quad_o = Dense != 0 && longer_side <= 3'(QuadKernel);

  assign mode_ok = header_i.mode == 4'(Baseline) && !(Baseline != 0 && header_i.raw_sums);
  assign format_ok = mode_ok && {
    header_i.reserved_0,
    header_i.reserved_1,
    header_i.reserved_3,
    header_i.reserved_4,
    header_i.reserved_5
  } == '0;
  assign kernel_ok = MultiKernel != 0 ||
      (header_i.kernel_height == 3'(MaxKernel) && header_i.kernel_width == 3'(MaxKernel));
  assign inputs_ok = header_i.in_channels <= (quad_o ? 9'(2 * NumCh) : 9'(NumCh));
  assign outputs_ok = header_i.out_channels != '0 &&
      header_i.out_channels <= (quad_o ? 9'(4 * NumCh) : dual_o ? 9'(2 * NumCh) : 9'(NumCh));
  assign tallest = max_height(header_i.in_channels, quad_o);
  assign memory_ok = header_i.height <= 11'(MemWords) && 12'(header_i.height) <= tallest;
  assign rows_ok = axis_fits(
      12'(header_i.height), header_i.kernel_height, header_i.pad_top, header_i.pad_bottom
  );
  assign columns_ok = axis_fits(
      header_i.width, header_i.kernel_width, header_i.pad_left, header_i.pad_right
  );
  assign filters_ok = !header_i.keep_filters || filters_match_i;

  assign legal_o = format_ok && kernel_ok && inputs_ok && outputs_ok && memory_ok && rows_ok &&
      columns_ok && filters_ok;

endmodule
