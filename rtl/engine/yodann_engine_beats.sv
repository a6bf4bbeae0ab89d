// Steps through the beats of a burst, and says which halfwords of each belong to it.
module yodann_engine_beats (
    input logic clk_i,
    input logic flush_i,

    input logic [4:0] first_i,  // the burst's halfwords within its line; stable until its last step
    input logic [4:0] last_i,
    input logic step_i,

    output logic [1:0] lane_o,   // of this beat's first halfword
    output logic [2:0] count_o,
    output logic       last_o
);

  logic [2:0] beat_q;

  assign last_o  = first_i[4:2] + beat_q == last_i[4:2];
  assign lane_o  = beat_q == '0 ? first_i[1:0] : '0;
  assign count_o = (last_o ? 3'(last_i[1:0]) + 1'b1 : 3'd4) - 3'(lane_o);

  always_ff @(posedge clk_i) begin
    if (flush_i || (step_i && last_o)) beat_q <= '0;
    else if (step_i) beat_q <= beat_q + 1'b1;
  end

endmodule
