// The handshake rule of a stream: a word that is offered stays, unchanged, until it is taken.
//
// It is assumed where the environment sends, and asserted where the design does.
module stream_rules #(
    parameter int Width   = 12,
    parameter int Assumed = 0
) (
    input logic             clk_i,
    input logic             rst_ni,
    input logic             clear_i,
    input logic             valid_i,
    input logic             ready_i,
    input logic [Width-1:0] data_i
);

  logic waiting_q, holds;
  logic [Width-1:0] data_q;

  always_ff @(posedge clk_i or negedge rst_ni) begin
    if (!rst_ni) waiting_q <= 1'b0;
    else waiting_q <= valid_i && !ready_i && !clear_i;
  end

  always_ff @(posedge clk_i) data_q <= data_i;

  assign holds = !waiting_q || (valid_i && data_i == data_q);

  if (Assumed != 0) begin : gen_assumed
    always_comb assume (holds);
  end else begin : gen_asserted
    always_comb begin
      word_stays : assert (holds);
      taken_after_waiting : cover (waiting_q && ready_i);
    end
  end

endmodule
