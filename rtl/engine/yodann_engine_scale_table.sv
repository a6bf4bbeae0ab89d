// A multiplier, a shift and a bias for each channel of the results. It gives four at a time.
module yodann_engine_scale_table
  import yodann_engine_pkg::*;
#(
    parameter  int Entries   = 64,
    localparam int AddrWidth = $clog2(Entries)
) (
    input logic clk_i,

    // Each entry is two beats, which `beat_i` counts.
    input logic               load_i,
    input logic [AddrWidth:0] beat_i,
    input logic [       47:0] data_i,

    // From the cycle after a read until the next, lane n has the entry of channel `channel_i` + n.
    // The channel is even, and lanes 2 and 3 are right only if it is a multiple of four.
    input  logic                            read_i,
    input  logic [           AddrWidth-1:1] channel_i,
    output logic [Lanes*$bits(scale_t)-1:0] scales_o
);

  localparam int Width = $bits(scale_t);

  logic [31:0] first_beat_q;
  logic [2*Width-1:0] lower, upper;
  logic upper_q;

  assign scales_o = {upper, upper_q ? upper : lower};

  always_ff @(posedge clk_i) begin
    if (load_i) first_beat_q <= {data_i[37:32], data_i[25:0]};
    if (read_i) upper_q <= channel_i[1];
  end

  wire [Width-1:0] entries[Lanes];

  assign lower = {entries[1], entries[0]};
  assign upper = {entries[3], entries[2]};

  for (genvar lane = 0; lane < Lanes; lane++) begin : gen_lane
    yodann_bank #(
        .AddrWidth(AddrWidth - 2),
        .Width(Width)
    ) u_bank (
        .clk_i,
        .write_i(load_i && beat_i[2:0] == 3'(2 * lane + 1)),
        .waddr_i(beat_i[AddrWidth:3]),
        .wdata_i({data_i, first_beat_q}),
        .read_i,
        .raddr_i(channel_i[AddrWidth-1:2]),
        .rdata_o(entries[lane])
    );
  end

endmodule
