// A queue whose items come out in order, each at least `Latency` cycles after it went in.
//
// With `Depth` over `Latency`, it takes and gives an item in every cycle.
module soc_delay_queue #(
    parameter int Width   = 8,
    parameter int Latency = 20,  // at least 2
    parameter int Depth   = 32   // a power of two
) (
    input logic clk_i,
    input logic rst_ni,

    input  logic             in_valid_i,
    output logic             in_ready_o,
    input  logic [Width-1:0] in_data_i,
    output logic             out_valid_o,
    input  logic             out_ready_i,
    output logic [Width-1:0] out_data_o
);

  localparam int IndexBits = $clog2(Depth);
  typedef logic [IndexBits:0] count_t;

  logic [Width-1:0] items_q[Depth];
  count_t pushed_q, due_q, popped_q;  // how many items have reached each point
  logic [Latency-2:0] under_way_q;  // a 1 for each recent push
  logic push;

  assign in_ready_o = pushed_q - popped_q != count_t'(Depth);
  assign push = in_valid_i && in_ready_o;
  assign out_valid_o = due_q != popped_q;
  assign out_data_o = items_q[popped_q[IndexBits-1:0]];

  always_ff @(posedge clk_i) begin
    if (push) items_q[pushed_q[IndexBits-1:0]] <= in_data_i;
  end

  always_ff @(posedge clk_i or negedge rst_ni) begin
    if (!rst_ni) begin
      {pushed_q, due_q, popped_q} <= '0;
      under_way_q <= '0;
    end else begin
      under_way_q <= (under_way_q << 1) | (Latency - 1)'(push);
      pushed_q <= pushed_q + count_t'(push);
      due_q <= due_q + count_t'(under_way_q[Latency-2]);
      popped_q <= popped_q + count_t'(out_valid_o && out_ready_i);
    end
  end

endmodule
