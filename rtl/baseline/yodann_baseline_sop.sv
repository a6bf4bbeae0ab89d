// The baseline's SoP unit: 49 multipliers of 12 x 12 bits, with radix-4 Booth recoding.
//
// Pixels and weights are Q2.9, one after the other. The first stage adds up each row of the window
// and the second the rows, so the exact sum follows `enable_i[0]` and then `enable_i[1]`.
module yodann_baseline_sop
  import yodann_pkg::*;
#(
    localparam int Taps  = MaxKernel * MaxKernel,
    localparam int Width = 2 * WordWidth + $clog2(Taps) - 1
) (
    input  logic                      clk_i,
    input  logic [               1:0] enable_i,
    input  logic [Taps*WordWidth-1:0] pixels_i,
    input  logic [Taps*WordWidth-1:0] weights_i,
    output logic [         Width-1:0] sum_o
);

  localparam int RowBits = MaxKernel * WordWidth;
  localparam int RowWidth = 2 * WordWidth + $clog2(MaxKernel) - 1;

  // Three overlapping bits of a weight are a digit from -2 to 2. A negative digit inverts its
  // multiple of the pixel, and adds one in the tree.
  function automatic integer row_sum(input logic [RowBits-1:0] pixels,
                                     input logic [RowBits-1:0] weights);
    logic signed [WordWidth:0] pixel, multiple;
    logic [WordWidth:0] weight;
    logic [2:0] digit;
    logic once, twice, negative;
    row_sum = 0;
    /* verilator unroll_disable */
    for (int i = 0; i < RowBits; i += WordWidth) begin
      pixel  = {pixels[i+WordWidth-1], pixels[i+:WordWidth]};
      weight = {weights[i+:WordWidth], 1'b0};
      for (int place = 0; place < WordWidth; place += 2) begin
        digit = weight[place+:3];
        once = digit[1] != digit[0];
        twice = digit == 3'b011 || digit == 3'b100;
        negative = digit[2] && digit != 3'b111;
        multiple = ({(WordWidth + 1) {once}} & pixel) | ({(WordWidth + 1) {twice}} & (pixel << 1));
        multiple = multiple ^ {(WordWidth + 1) {negative}};
        row_sum = row_sum + (32'(multiple) << place) + (32'(negative) << place);
      end
    end
  endfunction

  function automatic integer total(input logic [MaxKernel*RowWidth-1:0] rows);
    logic signed [RowWidth-1:0] row;
    total = 0;
    for (int i = 0; i < MaxKernel; i++) begin
      row   = rows[i*RowWidth+:RowWidth];
      total = total + 32'(row);
    end
  endfunction

  logic [MaxKernel*RowWidth-1:0] rows_q;

  always_ff @(posedge clk_i) begin
    if (enable_i[0]) begin
      /* verilator unroll_disable */
      for (int i = 0; i < MaxKernel; i++) begin
        rows_q[i*RowWidth+:RowWidth] <=
            RowWidth'(row_sum(pixels_i[i*RowBits+:RowBits], weights_i[i*RowBits+:RowBits]));
      end
    end
    if (enable_i[1]) sum_o <= Width'(total(rows_q));
  end

endmodule
