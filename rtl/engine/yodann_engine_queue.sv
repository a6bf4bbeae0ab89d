// A first-in, first-out queue of halfwords that takes, and gives, up to four in a cycle.
//
// This is what undoes alignment: halfwords go in from any lane of a beat, and the oldest always
// comes out in lane 0. Lanes of `data_o` from `level_o` up hold anything.
module yodann_engine_queue
  import yodann_engine_pkg::*;
#(
    parameter int Halfwords = 64,  // a power of two
    localparam int AddrWidth = $clog2(Halfwords)
) (
    input logic clk_i,
    input logic flush_i,

    input logic [ 2:0] push_count_i,
    input logic [ 1:0] push_first_i,  // the lane of the first
    input logic [63:0] push_data_i,

    input  logic [        2:0] pop_count_i,
    output logic [       63:0] data_o,
    output logic [AddrWidth:0] level_o
);

  localparam int RowWidth = AddrWidth - 2;

  logic [1:0] head_q, tail_q;  // the banks of the oldest halfword, and of the next to come
  wire [15:0] oldest[Lanes];  // by bank

  // Halfwords go to the banks in turn, so any four in a row are in different banks, and each bank
  // is a plain queue of its own.
  for (genvar bank = 0; bank < Lanes; bank++) begin : gen_bank
    logic [15:0] words_q[2**RowWidth];
    logic [RowWidth-1:0] read_row_q, write_row_q;
    logic [1:0] after_head, after_tail, lane;
    logic push;

    assign after_head = 2'(bank) - head_q;
    assign after_tail = 2'(bank) - tail_q;
    assign lane = push_first_i + after_tail;
    assign push = 3'(after_tail) < push_count_i;
    assign oldest[bank] = words_q[read_row_q];

    always_ff @(posedge clk_i) begin
      if (push) words_q[write_row_q] <= push_data_i[16*lane+:16];
      if (flush_i) begin
        read_row_q  <= '0;
        write_row_q <= '0;
      end else begin
        if (3'(after_head) < pop_count_i) read_row_q <= read_row_q + 1'b1;
        if (push) write_row_q <= write_row_q + 1'b1;
      end
    end
  end

  for (genvar lane = 0; lane < Lanes; lane++) begin : gen_lane
    logic [1:0] bank;

    assign bank = head_q + 2'(lane);
    assign data_o[16*lane+:16] = oldest[bank];
  end

  always_ff @(posedge clk_i) begin
    if (flush_i) begin
      head_q  <= '0;
      tail_q  <= '0;
      level_o <= '0;
    end else begin
      head_q  <= head_q + 2'(pop_count_i);
      tail_q  <= tail_q + 2'(push_count_i);
      level_o <= level_o + (AddrWidth + 1)'(push_count_i) - (AddrWidth + 1)'(pop_count_i);
    end
  end

`ifdef YODANN_ASSERT
  // verilator coverage_off
  // It needs
  `YODANN_ASSERT(QueueHasRoom, flush_i || 32'(level_o) + 32'(push_count_i) <= Halfwords)
  `YODANN_ASSERT(PopsOnlyWhatItHolds, flush_i || 32'(pop_count_i) <= 32'(level_o))
  // verilator coverage_on
`endif

endmodule
