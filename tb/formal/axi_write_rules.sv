// The rules of AXI's write channels, for a port with one ID. AXI4-Lite has `wlast_i` = 1.
//
// Those of the design's side are asserted, and those of the other side are assumed.
module axi_write_rules #(
    parameter int DesignIsManager = 1,
    parameter int AwWidth = 1,
    parameter int WWidth = 1,
    parameter int BWidth = 1
) (
    input logic clk_i,
    input logic rst_ni,

    input logic               awvalid_i,
    input logic               awready_i,
    input logic [AwWidth-1:0] aw_i,       // all that the channel carries
    input logic               wvalid_i,
    input logic               wready_i,
    input logic [ WWidth-1:0] w_i,
    input logic               wlast_i,
    input logic               bvalid_i,
    input logic               bready_i,
    input logic [ BWidth-1:0] b_i,

    // Of the writes that have had no response, those whose address was taken, and whose data was
    output logic [5:0] addressed_o,
    output logic [5:0] sent_o
);

  stream_rules #(
      .Width  (AwWidth),
      .Assumed(1 - DesignIsManager)
  ) u_aw (
      .*,
      .clear_i(1'b0),
      .valid_i(awvalid_i),
      .ready_i(awready_i),
      .data_i (aw_i)
  );

  stream_rules #(
      .Width  (WWidth),
      .Assumed(1 - DesignIsManager)
  ) u_w (
      .*,
      .clear_i(1'b0),
      .valid_i(wvalid_i),
      .ready_i(wready_i),
      .data_i (w_i)
  );

  stream_rules #(
      .Width  (BWidth),
      .Assumed(DesignIsManager)
  ) u_b (
      .*,
      .clear_i(1'b0),
      .valid_i(bvalid_i),
      .ready_i(bready_i),
      .data_i (b_i)
  );

  logic answered, holds;

  assign answered = bvalid_i && bready_i;
  assign holds = !bvalid_i || (addressed_o != '0 && sent_o != '0);

  always_ff @(posedge clk_i or negedge rst_ni) begin
    if (!rst_ni) begin
      addressed_o <= '0;
      sent_o <= '0;
    end else begin
      addressed_o <= addressed_o + 6'(awvalid_i && awready_i) - 6'(answered);
      sent_o <= sent_o + 6'(wvalid_i && wready_i && wlast_i) - 6'(answered);
    end
  end

  if (DesignIsManager != 0) begin : gen_assumed
    always_comb assume (holds);
  end else begin : gen_asserted
    always_comb response_follows_a_write : assert (holds);
  end

endmodule
