// A position that moves down each column of the image in turn, and on past the last column.
//
// `slot_o` is the column modulo the number of stored columns, which is the kernel's width less one.
module yodann_scan
  import yodann_pkg::*;
(
    input  logic                    clk_i,
    input  logic                    restart_i,
    input  logic                    step_i,
    input  logic [MemAddrWidth-1:0] last_row_i,
    input  logic [             2:0] slots_i,
    output logic [MemAddrWidth-1:0] row_o,
    output logic [            12:0] column_o,
    output logic [             2:0] slot_o,
    output logic                    next_column_o
);

  yodann_counter #(
      .Width(MemAddrWidth)
  ) u_row (
      .clk_i,
      .restart_i,
      .step_i,
      .last_i (last_row_i),
      .count_o(row_o),
      .wrap_o (next_column_o)
  );

  always_ff @(posedge clk_i) begin
    if (restart_i) begin
      column_o <= '0;
      slot_o   <= '0;
    end else if (next_column_o) begin
      column_o <= column_o + 1'b1;
      slot_o   <= slot_o + 1'b1 < slots_i ? slot_o + 1'b1 : '0;
    end
  end

`ifdef YODANN_ASSERT
  // verilator coverage_off
  // It promises
  `YODANN_ASSERT(SlotIsInUse, !step_i || slot_o < slots_i || slot_o == '0)
  // verilator coverage_on
`endif

endmodule
