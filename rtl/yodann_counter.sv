// Steps through 0 to `last_i`, over and over.
//
// It has no reset: its owner holds `restart_i` high until the count matters.
module yodann_counter #(
    parameter int Width = 3
) (
    input  logic             clk_i,
    input  logic             restart_i,  // wins over `step_i`
    input  logic             step_i,
    input  logic [Width-1:0] last_i,
    output logic [Width-1:0] count_o,
    output logic             wrap_o      // this step returns to 0
);

  assign wrap_o = step_i && count_o == last_i;

  always_ff @(posedge clk_i) begin
    if (restart_i || wrap_o) count_o <= '0;
    else if (step_i) count_o <= count_o + 1'b1;
  end

`ifndef SYNTHESIS
  // verilator coverage_off
  // An `if` takes an X for false, which would hide it.
  always @(posedge clk_i) begin
    if (step_i) begin
      assert (!$isunknown(wrap_o))
      else $error("X or Z in the count or its limit");
    end
  end
  // verilator coverage_on
`endif

endmodule
