// Sends the chip a job: the descriptor's header, and then the source's stream, a word at a time.
module yodann_engine_feeder
  import yodann_pkg::*;
(
    input logic clk_i,
    input logic run_i,  // high for the whole job

    input logic [16*HeaderWords-1:0] header_i,

    input  logic                 source_valid_i,
    output logic                 source_taken_o,
    input  logic [WordWidth-1:0] source_i,

    output logic                 valid_o,
    input  logic                 ready_i,
    output logic [WordWidth-1:0] data_o
);

  logic [2:0] sent_q;  // words of the header
  logic in_header;

  assign in_header = sent_q != 3'(HeaderWords);
  assign valid_o = run_i && (in_header || source_valid_i);
  assign data_o = in_header ? header_i[16*sent_q+:WordWidth] : source_i;
  assign source_taken_o = valid_o && ready_i && !in_header;

  always_ff @(posedge clk_i) begin
    if (!run_i) sent_q <= '0;
    else if (in_header && ready_i) sent_q <= sent_q + 1'b1;
  end

endmodule
