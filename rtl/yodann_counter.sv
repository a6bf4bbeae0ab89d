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

`ifdef YODANN_ASSERT
  // verilator coverage_off
  // It needs
  `YODANN_ASSERT(CountIsWithinItsLimit, !step_i || count_o <= last_i)
  // verilator coverage_on
`endif

endmodule
