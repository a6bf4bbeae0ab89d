// A two-word ready-valid buffer that passes one word a cycle.
//
// Every output comes from a register, so no combinational path crosses it in either direction.
// `clear_i` drops both words, and one that arrives in the same cycle.
module yodann_stream_buffer #(
    parameter int Width = 12
) (
    input  logic             clk_i,
    input  logic             rst_ni,
    input  logic             clear_i,
    input  logic             in_valid_i,
    output logic             in_ready_o,
    input  logic [Width-1:0] in_data_i,
    output logic             out_valid_o,
    input  logic             out_ready_i,
    output logic [Width-1:0] out_data_o
);

  // The spare word catches what was already on its way when the output stalled.
  logic [Width-1:0] spare_q;
  logic spare_valid_q;
  logic offered, moving;

  assign in_ready_o = !spare_valid_q;
  assign offered = spare_valid_q || in_valid_i;
  assign moving = !out_valid_o || out_ready_i;

  always_ff @(posedge clk_i or negedge rst_ni) begin
    if (!rst_ni) begin
      out_valid_o   <= 1'b0;
      spare_valid_q <= 1'b0;
    end else begin
      out_valid_o   <= !clear_i && (offered || !moving);
      spare_valid_q <= !clear_i && offered && !moving;
    end
  end

  // The reset keeps X off the chip's data ports before their first word.
  always_ff @(posedge clk_i or negedge rst_ni) begin
    if (!rst_ni) out_data_o <= '0;
    else if (moving && offered) out_data_o <= spare_valid_q ? spare_q : in_data_i;
  end

  always_ff @(posedge clk_i) begin
    if (in_ready_o) spare_q <= in_data_i;
  end

`ifdef YODANN_ASSERT
  // verilator coverage_off
  logic stalled_q;
  logic [Width-1:0] offered_q;

  always_ff @(posedge clk_i or negedge rst_ni) begin
    if (!rst_ni) stalled_q <= 1'b0;
    else stalled_q <= out_valid_o && !out_ready_i && !clear_i;
  end
  always_ff @(posedge clk_i) offered_q <= out_data_o;

  // It promises
  `YODANN_ASSERT(OfferedWordStays, !stalled_q || (out_valid_o && out_data_o === offered_q))
  `YODANN_ASSERT(RefusesOnlyWhenFull, in_ready_o || out_valid_o)
  // verilator coverage_on
`endif

endmodule
