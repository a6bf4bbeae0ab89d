// The rules of AXI's read channels, for a port with one ID. AXI4-Lite has `arlen_i` = 0.
//
// Those of the design's side are asserted, and those of the other side are assumed.
module axi_read_rules #(
    parameter int DesignIsManager = 1,
    parameter int ArWidth = 1,
    parameter int RWidth = 1
) (
    input logic clk_i,
    input logic rst_ni,

    input logic               arvalid_i,
    input logic               arready_i,
    input logic [ArWidth-1:0] ar_i,       // all that the channel carries
    input logic [        7:0] arlen_i,
    input logic               rvalid_i,
    input logic               rready_i,
    input logic [ RWidth-1:0] r_i,

    output logic [9:0] owed_o  // beats that were asked for, and have not come
);

  stream_rules #(
      .Width  (ArWidth),
      .Assumed(1 - DesignIsManager)
  ) u_ar (
      .*,
      .clear_i(1'b0),
      .valid_i(arvalid_i),
      .ready_i(arready_i),
      .data_i (ar_i)
  );

  stream_rules #(
      .Width  (RWidth),
      .Assumed(DesignIsManager)
  ) u_r (
      .*,
      .clear_i(1'b0),
      .valid_i(rvalid_i),
      .ready_i(rready_i),
      .data_i (r_i)
  );

  logic [9:0] asked;
  logic holds;

  assign asked = arvalid_i && arready_i ? 10'(arlen_i) + 1'b1 : '0;
  assign holds = !rvalid_i || owed_o != '0;

  always_ff @(posedge clk_i or negedge rst_ni) begin
    if (!rst_ni) owed_o <= '0;
    else owed_o <= owed_o + asked - 10'(rvalid_i && rready_i);
  end

  if (DesignIsManager != 0) begin : gen_assumed
    always_comb assume (holds);
  end else begin : gen_asserted
    always_comb data_follows_a_read : assert (holds);
  end

endmodule
