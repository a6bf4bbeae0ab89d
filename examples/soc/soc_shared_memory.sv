// The memory that the core and the engine share. Each port answers after `Latency` cycles.
//
// The engine's port is as much of AXI4 as the engine uses: INCR bursts of whole beats with one ID.
// It moves a beat a cycle each way, and answers DECERR beyond the memory. The core's port is
// PicoRV32's own bus. The memory starts with the contents of shared.hex.
module soc_shared_memory #(
    parameter logic [31:0] Base        = 32'h8000_0000,
    parameter int          AddressBits = 26,
    parameter int          Latency     = 20
) (
    input logic clk_i,
    input logic rst_ni,

    input  logic                   core_valid_i,
    output logic                   core_ready_o,
    input  logic [AddressBits-1:2] core_address_i,
    input  logic [           31:0] core_wdata_i,
    input  logic [            3:0] core_wstrb_i,
    output logic [           31:0] core_rdata_o,

    input  logic        awvalid_i,
    output logic        awready_o,
    input  logic [31:3] awaddr_i,
    input  logic        wvalid_i,
    output logic        wready_o,
    input  logic [63:0] wdata_i,
    input  logic [ 7:0] wstrb_i,
    input  logic        wlast_i,
    output logic        bvalid_o,
    input  logic        bready_i,
    output logic [ 1:0] bresp_o,
    input  logic        arvalid_i,
    output logic        arready_o,
    input  logic [31:3] araddr_i,
    input  logic [ 7:0] arlen_i,
    output logic        rvalid_o,
    input  logic        rready_i,
    output logic [63:0] rdata_o,
    output logic [ 1:0] rresp_o,
    output logic        rlast_o
);

  localparam logic [1:0] Okay = 2'b00, DecodeError = 2'b11;
  typedef logic [AddressBits-1:3] index_t;

  logic [63:0] beats_q[2**(AddressBits-3)];
  initial $readmemh("shared.hex", beats_q);

  function automatic logic [63:0] merged(logic [63:0] old, logic [63:0] data, logic [7:0] strobes);
    for (int n = 0; n < 8; n++) merged[8*n+:8] = strobes[n] ? data[8*n+:8] : old[8*n+:8];
  endfunction

  // The engine's reads
  logic [31:3] read_address;
  logic [7:0] read_length, read_beat_q;
  index_t read_index;

  soc_delay_queue #(
      .Width  (29 + 8),
      .Latency(Latency)
  ) u_reads (
      .clk_i,
      .rst_ni,
      .in_valid_i (arvalid_i),
      .in_ready_o (arready_o),
      .in_data_i  ({araddr_i, arlen_i}),
      .out_valid_o(rvalid_o),
      .out_ready_i(rready_i && rlast_o),
      .out_data_o ({read_address, read_length})
  );

  assign read_index = index_t'(read_address) + index_t'(read_beat_q);
  assign rdata_o = beats_q[read_index];
  assign rresp_o = read_address[31:AddressBits] == Base[31:AddressBits] ? Okay : DecodeError;
  assign rlast_o = read_beat_q == read_length;

  // The engine's writes. A burst's response comes as its last beat is stored.
  logic address_due, beat_due, write, write_last;
  logic [31:3] write_address;
  logic [63:0] write_data;
  logic [7:0] write_strobes, write_beat_q;
  index_t write_index;

  soc_delay_queue #(
      .Width  (29),
      .Latency(Latency)
  ) u_write_addresses (
      .clk_i,
      .rst_ni,
      .in_valid_i (awvalid_i),
      .in_ready_o (awready_o),
      .in_data_i  (awaddr_i),
      .out_valid_o(address_due),
      .out_ready_i(write && write_last),
      .out_data_o (write_address)
  );

  soc_delay_queue #(
      .Width  (64 + 8 + 1),
      .Latency(Latency)
  ) u_write_beats (
      .clk_i,
      .rst_ni,
      .in_valid_i (wvalid_i),
      .in_ready_o (wready_o),
      .in_data_i  ({wdata_i, wstrb_i, wlast_i}),
      .out_valid_o(beat_due),
      .out_ready_i(write),
      .out_data_o ({write_data, write_strobes, write_last})
  );

  assign write = address_due && beat_due && (!write_last || bready_i);
  assign write_index = index_t'(write_address) + index_t'(write_beat_q);
  assign bvalid_o = address_due && beat_due && write_last;
  assign bresp_o = write_address[31:AddressBits] == Base[31:AddressBits] ? Okay : DecodeError;

  // The core has one access at a time, which waits while the engine writes.
  logic [$clog2(Latency+1)-1:0] waited_q;
  logic core_due;
  index_t core_index;

  assign core_index = core_address_i[AddressBits-1:3];
  assign core_due = int'(waited_q) == Latency;
  assign core_ready_o = core_due && !write;
  assign core_rdata_o = beats_q[core_index][32*core_address_i[2]+:32];

  always_ff @(posedge clk_i) begin
    if (rst_ni && write && bresp_o == Okay) begin
      beats_q[write_index] <= merged(beats_q[write_index], write_data, write_strobes);
    end else if (rst_ni && core_ready_o) begin
      beats_q[core_index] <= merged(beats_q[core_index], {2{core_wdata_i}},
                                    8'(core_wstrb_i) << (4 * core_address_i[2]));
    end
  end

  always_ff @(posedge clk_i or negedge rst_ni) begin
    if (!rst_ni) begin
      {read_beat_q, write_beat_q, waited_q} <= '0;
    end else begin
      if (rvalid_o && rready_i) read_beat_q <= rlast_o ? '0 : read_beat_q + 1'b1;
      if (write) write_beat_q <= write_last ? '0 : write_beat_q + 1'b1;
      if (core_ready_o) waited_q <= '0;
      else if (core_valid_i && !core_due) waited_q <= waited_q + 1'b1;
    end
  end

endmodule
