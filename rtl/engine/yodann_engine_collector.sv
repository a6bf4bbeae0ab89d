// Takes the chip's two streams in step, and offers a value from each, times the plane's worth.
module yodann_engine_collector
  import yodann_pkg::*;
(
    input logic clk_i,
    input logic run_i,

    input logic       raw_sums_i,  // a value is two words, the low one first
    input logic [7:0] worth_i,
    input logic       both_i,      // low for the last of an odd number of channels

    input  logic [            1:0] chip_valid_i,
    output logic [            1:0] chip_ready_o,
    input  logic [2*WordWidth-1:0] chip_data_i,

    output logic        valid_o,
    input  logic        taken_i,
    output logic [63:0] values_o
);

  logic arrived, needs_low, take_low, has_low_q;

  assign arrived = chip_valid_i[0] && (chip_valid_i[1] || !both_i);
  assign needs_low = raw_sums_i && !has_low_q;
  assign take_low = run_i && arrived && needs_low;
  assign valid_o = arrived && !needs_low;
  assign chip_ready_o = take_low || taken_i ? {both_i, 1'b1} : '0;

  always_ff @(posedge clk_i) begin
    if (!run_i || taken_i) has_low_q <= 1'b0;
    else if (take_low) has_low_q <= 1'b1;
  end

  for (genvar stream = 0; stream < 2; stream++) begin : gen_stream
    logic [WordWidth-1:0] word, low_q;
    logic signed [2*WordWidth-1:0] value;

    assign word = chip_data_i[WordWidth*stream+:WordWidth];
    assign value = raw_sums_i ? {word, low_q} : {{WordWidth{word[WordWidth-1]}}, word};
    assign values_o[32*stream+:32] = 32'(value) * $signed(32'(worth_i));

    always_ff @(posedge clk_i) if (take_low) low_q <= word;
  end

endmodule
