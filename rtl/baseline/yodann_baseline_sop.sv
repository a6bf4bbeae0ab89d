// The paper's baseline SoP unit: 49 multipliers of 12 x 12 bits. It is not part of the chip.
//
// Pixels and weights are Q2.9, one after the other. The exact sum follows `enable_i` by a cycle.
module yodann_baseline_sop
  import yodann_pkg::*;
#(
    localparam int Taps  = MaxKernel * MaxKernel,
    localparam int Width = 2 * WordWidth + $clog2(Taps) - 1
) (
    input  logic                      clk_i,
    input  logic                      enable_i,
    input  logic [Taps*WordWidth-1:0] pixels_i,
    input  logic [Taps*WordWidth-1:0] weights_i,
    output logic [         Width-1:0] sum_o
);

  function automatic logic [Width-1:0] sum_of_products(input logic [Taps*WordWidth-1:0] pixels,
                                                       input logic [Taps*WordWidth-1:0] weights);
    logic signed [WordWidth-1:0] pixel, weight;
    logic signed [2*WordWidth-1:0] product;
    sum_of_products = '0;
    for (int i = 0; i < Taps; i++) begin
      pixel = pixels[i*WordWidth+:WordWidth];
      weight = weights[i*WordWidth+:WordWidth];
      product = pixel * weight;
      sum_of_products = sum_of_products + Width'(product);
    end
  endfunction

  always_ff @(posedge clk_i) begin
    if (enable_i) sum_o <= sum_of_products(pixels_i, weights_i);
  end

endmodule
