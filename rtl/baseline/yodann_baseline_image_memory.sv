// The baseline's image memory: an SRAM for each slot, with the contract of `yodann_image_memory`.
module yodann_baseline_image_memory
  import yodann_pkg::*;
(
    input  logic                                   clk_i,
    input  logic                                   write_i,
    input  logic [             2:0]                write_slot_i,
    input  logic [MemAddrWidth-1:0]                waddr_i,
    input  logic [   WordWidth-1:0]                wdata_i,
    input  logic                                   read_i,
    input  logic [  MemColumns-1:0]                read_columns_i,
    input  logic [MemAddrWidth-1:0]                raddr_i,
    output logic [  MemColumns-1:0][WordWidth-1:0] row_o
);

  // A column of one word is read as it is written, so that word bypasses its SRAM.
  logic [MemColumns-1:0] writes, bypass, bypass_q, read_columns_q;
  logic [WordWidth-1:0] word_q;

  assign writes = MemColumns'(write_i) << write_slot_i;
  assign bypass = waddr_i == raddr_i ? writes : '0;

  always_ff @(posedge clk_i) begin
    if (read_i) {bypass_q, read_columns_q} <= {bypass, read_columns_i};
    if (read_i && bypass != '0) word_q <= wdata_i;
  end

  for (genvar slot = 0; slot < MemColumns; slot++) begin : gen_slot
    logic [WordWidth-1:0] rdata;

    yodann_baseline_sram u_sram (
        .clk_i,
        .write_i(writes[slot]),
        .waddr_i,
        .wdata_i,
        .read_i (read_i && read_columns_i[slot]),
        .raddr_i,
        .rdata_o(rdata)
    );

    assign row_o[slot] = !read_columns_q[slot] ? '0 : bypass_q[slot] ? word_q : rdata;
  end

endmodule
