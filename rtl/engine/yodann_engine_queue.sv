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

  logic [AddrWidth-1:0] head_q, tail_q;
  logic [63:0] oldest;  // by bank

  // The row at which a bank has the first of its halfwords from `position` on.
  function automatic logic [AddrWidth-3:0] row_of(input logic [AddrWidth-1:0] position,
                                                  input int bank);
    row_of = (AddrWidth - 2)'((32'(position) + Lanes - 1 - bank) >> 2);
  endfunction

  // Halfword n is in bank n mod 4, so any four in a row are in different banks.
  for (genvar bank = 0; bank < Lanes; bank++) begin : gen_bank
    logic [15:0] words_q[Halfwords/Lanes];
    logic [1:0] place, lane;

    assign place = 2'(bank) - tail_q[1:0];
    assign lane = push_first_i + place;
    assign oldest[16*bank+:16] = words_q[row_of(head_q, bank)];

    always_ff @(posedge clk_i) begin
      if (3'(place) < push_count_i) words_q[row_of(tail_q, bank)] <= push_data_i[16*lane+:16];
    end
  end

  assign data_o = oldest >> {head_q[1:0], 4'd0} | oldest << {2'd0 - head_q[1:0], 4'd0};

  always_ff @(posedge clk_i) begin
    if (flush_i) begin
      head_q  <= '0;
      tail_q  <= '0;
      level_o <= '0;
    end else begin
      head_q  <= head_q + AddrWidth'(pop_count_i);
      tail_q  <= tail_q + AddrWidth'(push_count_i);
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
