// A number that each loop of a nest moves by a stride of its own: an address, a row or a column.
//
// It is `first_i` plus each loop's index times its stride, modulo 2 ** Width, with no multiplier.
module yodann_engine_position #(
    parameter int Loops = 4,
    parameter int Width = 32,
    localparam int LoopWidth = $clog2(Loops)
) (
    input  logic                   clk_i,
    input  logic                   start_i,
    input  logic [      Width-1:0] first_i,
    input  logic [Loops*Width-1:0] strides_i,  // the innermost loop's lowest
    input  logic                   step_i,
    input  logic [  LoopWidth-1:0] loop_i,     // the one that steps; those inside it start again
    output logic [      Width-1:0] value_o,
    output logic [      Width-1:0] next_o      // the value after that start or step
);

  // Where each loop's present round began.
  wire [Width-1:0] began[Loops];

  assign value_o = began[0];
  assign next_o  = start_i ? first_i : began[loop_i] + strides_i[Width*loop_i+:Width];

  for (genvar loop = 0; loop < Loops; loop++) begin : gen_loop
    logic [Width-1:0] began_q;

    assign began[loop] = began_q;

    always_ff @(posedge clk_i) begin
      if (start_i || (step_i && int'(loop_i) >= loop)) began_q <= next_o;
    end
  end

endmodule
