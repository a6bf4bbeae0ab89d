// The whole chip's outputs obey the handshake rules, whatever its inputs do.
module prove_outputs #(
    parameter int NumCh = 2,
    parameter int Dense = 0
) (
    input logic        clk_i,
    input logic        rst_ni,
    input logic        clear_i,
    input logic        in_valid_i,
    input logic [11:0] in_data_i,
    input logic        out0_ready_i,
    input logic        out1_ready_i
);

  logic in_ready_o, out0_valid_o, out0_last_o, out1_valid_o, out1_last_o, busy_o, error_o;
  logic [11:0] out0_data_o, out1_data_o;
  logic started, aborted_q, error_q;

  yodann #(
      .NumCh(NumCh),
      .Dense(Dense)
  ) u_dut (
      .*
  );

  power_on u_power_on (
      .*,
      .started_o(started)
  );

  stream_rules #(
      .Width(13)
  ) u_out0 (
      .*,
      .valid_i(out0_valid_o),
      .ready_i(out0_ready_i),
      .data_i ({out0_last_o, out0_data_o})
  );

  stream_rules #(
      .Width(13)
  ) u_out1 (
      .*,
      .valid_i(out1_valid_o),
      .ready_i(out1_ready_i),
      .data_i ({out1_last_o, out1_data_o})
  );

  always_ff @(posedge clk_i) begin
    aborted_q <= clear_i || !rst_ni;
    error_q   <= error_o;
  end

  always_comb begin
    if (!rst_ni || (started && aborted_q)) begin
      abort_drops_everything : assert (!out0_valid_o && !out1_valid_o && !busy_o && !error_o);
    end else if (error_q) begin
      error_stays : assert (error_o);
    end
    busy_while_sending : assert (busy_o || !(out0_valid_o || out1_valid_o));
    cleared_with_output : cover (clear_i && out0_valid_o);
    refuses_a_header : cover (error_q && error_o);
  end

endmodule
