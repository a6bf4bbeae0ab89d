// The chip behind AXI. It runs a program of descriptors from memory, with no help from a processor.
//
// docs/reference/engine.md gives the registers and the descriptors. The AXI ports have AMBA's
// names, so that tools find them. Apart from the asynchronous reset, no combinational path runs
// from an input to an output.
module yodann_engine
  import yodann_engine_pkg::*;
#(
    // Those of `yodann`
    parameter int NumCh       = 32,
    parameter int MultiKernel = 1,
    parameter int LatchMem    = 0,
    parameter int Dense       = 0
) (
    input  logic clk_i,
    input  logic rst_ni,
    output logic irq_o,   // a level: an enabled `done` or `error`

    // The registers: an AXI4-Lite subordinate
    input  logic        s_axil_awvalid,
    output logic        s_axil_awready,
    input  logic [11:0] s_axil_awaddr,
    input  logic [ 2:0] s_axil_awprot,
    input  logic        s_axil_wvalid,
    output logic        s_axil_wready,
    input  logic [31:0] s_axil_wdata,
    input  logic [ 3:0] s_axil_wstrb,
    output logic        s_axil_bvalid,
    input  logic        s_axil_bready,
    output logic [ 1:0] s_axil_bresp,
    input  logic        s_axil_arvalid,
    output logic        s_axil_arready,
    input  logic [11:0] s_axil_araddr,
    input  logic [ 2:0] s_axil_arprot,
    output logic        s_axil_rvalid,
    input  logic        s_axil_rready,
    output logic [31:0] s_axil_rdata,
    output logic [ 1:0] s_axil_rresp,

    // Memory: an AXI4 manager
    output logic        m_axi_awvalid,
    input  logic        m_axi_awready,
    output logic        m_axi_awid,
    output logic [31:0] m_axi_awaddr,
    output logic [ 7:0] m_axi_awlen,
    output logic [ 2:0] m_axi_awsize,
    output logic [ 1:0] m_axi_awburst,
    output logic        m_axi_awlock,
    output logic [ 3:0] m_axi_awcache,
    output logic [ 2:0] m_axi_awprot,
    output logic        m_axi_wvalid,
    input  logic        m_axi_wready,
    output logic [63:0] m_axi_wdata,
    output logic [ 7:0] m_axi_wstrb,
    output logic        m_axi_wlast,
    input  logic        m_axi_bvalid,
    output logic        m_axi_bready,
    input  logic        m_axi_bid,
    input  logic [ 1:0] m_axi_bresp,
    output logic        m_axi_arvalid,
    input  logic        m_axi_arready,
    output logic        m_axi_arid,
    output logic [31:0] m_axi_araddr,
    output logic [ 7:0] m_axi_arlen,
    output logic [ 2:0] m_axi_arsize,
    output logic [ 1:0] m_axi_arburst,
    output logic        m_axi_arlock,
    output logic [ 3:0] m_axi_arcache,
    output logic [ 2:0] m_axi_arprot,
    input  logic        m_axi_rvalid,
    output logic        m_axi_rready,
    input  logic        m_axi_rid,
    input  logic [63:0] m_axi_rdata,
    input  logic [ 1:0] m_axi_rresp,
    input  logic        m_axi_rlast
);

  localparam int Entries = 64 << Dense;  // of the scale table: one for each output of any job

  // Every burst has ID 0, whole beats, rising addresses, no lock, and unprivileged data of normal
  // memory that is not bufferable, so that a write's response comes from the memory itself.
  localparam logic [13:0] Attributes = {1'b0, 3'd3, 2'b01, 1'b0, 4'b0010, 3'b000};

  assign {m_axi_awid, m_axi_awsize, m_axi_awburst, m_axi_awlock, m_axi_awcache, m_axi_awprot} =
      Attributes;
  assign {m_axi_arid, m_axi_arsize, m_axi_arburst, m_axi_arlock, m_axi_arcache, m_axi_arprot} =
      Attributes;
  assign m_axi_rready = 1'b1;
  assign m_axi_bready = 1'b1;

  logic unused_inputs;
  assign unused_inputs = ^{
    s_axil_awprot, s_axil_arprot, s_axil_awaddr[1:0], s_axil_araddr[1:0], m_axi_bid, m_axi_rid,
    m_axi_rlast
  };

  // The run
  logic start, abort, busy, ends, halt;
  logic [31:0] base, size;
  logic [25:0] base_line;
  logic [28:0] size_beats;
  logic [3:0] cause, verdict;
  logic reads_idle, read_outside, read_error, writes_idle, write_outside, write_error;

  // The descriptor
  descriptor_t descriptor;
  shape_t shape;
  logic decode, accept, start_walks, block, reading, writing, load_scales, feed, compute;
  logic [31:0] block_address;
  logic [15:0] block_length;
  logic [$clog2(Entries):0] beat_number;

  // Its data
  logic [63:0] source, partial, shortcut, results;
  logic [2:0] source_offered, partial_offered, shortcut_offered;
  logic [2:0] pooled_count, partial_pop, shortcut_pop, result_count;
  logic beat_taken, word_taken, results_fit;

  // The chip
  logic in_valid, in_ready, chip_busy, chip_error;
  logic [11:0] in_data;
  logic [1:0] out_valid, out_ready, unused_last;
  logic [23:0] out_data;

  yodann_engine_registers #(
      .Config(configuration(NumCh, MultiKernel, Dense))
  ) u_registers (
      .clk_i,
      .rst_ni,
      .awvalid_i(s_axil_awvalid),
      .awready_o(s_axil_awready),
      .awaddr_i(s_axil_awaddr[11:2]),
      .wvalid_i(s_axil_wvalid),
      .wready_o(s_axil_wready),
      .wdata_i(s_axil_wdata),
      .wstrb_i(s_axil_wstrb),
      .bvalid_o(s_axil_bvalid),
      .bready_i(s_axil_bready),
      .bresp_o(s_axil_bresp),
      .arvalid_i(s_axil_arvalid),
      .arready_o(s_axil_arready),
      .araddr_i(s_axil_araddr[11:2]),
      .rvalid_o(s_axil_rvalid),
      .rready_i(s_axil_rready),
      .rdata_o(s_axil_rdata),
      .rresp_o(s_axil_rresp),
      .start_o(start),
      .abort_o(abort),
      .base_o(base),
      .size_o(size),
      .busy_i(busy),
      .ends_i(ends),
      .cause_i(cause),
      .irq_o
  );

  yodann_engine_sequencer #(
      .Entries(Entries)
  ) u_sequencer (
      .clk_i,
      .rst_ni,
      .start_i(start),
      .abort_i(abort),
      .base_i(base),
      .size_i(size),
      .busy_o(busy),
      .ends_o(ends),
      .cause_o(cause),
      .base_line_o(base_line),
      .size_beats_o(size_beats),
      .halt_o(halt),
      .bus_idle_i(reads_idle && writes_idle),
      .outside_i(read_outside || write_outside),
      .read_error_i(read_error),
      .write_error_i(write_error),
      .descriptor_o(descriptor),
      .decode_o(decode),
      .accept_o(accept),
      .verdict_i(verdict),
      .filter_words_i(shape.filter_words),
      .start_o(start_walks),
      .block_o(block),
      .block_address_o(block_address),
      .block_length_o(block_length),
      .reading_i(reading),
      .writing_i(writing),
      .beat_valid_i(source_offered == 3'(Lanes)),
      .beat_taken_o(beat_taken),
      .beat_i(source),
      .beat_number_o(beat_number),
      .load_scales_o(load_scales),
      .feed_o(feed),
      .compute_o(compute)
  );

  yodann_engine_decoder #(
      .NumCh(NumCh),
      .MultiKernel(MultiKernel),
      .Dense(Dense),
      .Entries(Entries)
  ) u_decoder (
      .clk_i,
      .flush_i(!busy),
      .decode_i(decode),
      .accept_i(accept),
      .descriptor_i(descriptor),
      .shape_o(shape),
      .cause_o(verdict)
  );

  yodann_engine_reader u_reader (
      .clk_i,
      .rst_ni,
      .flush_i(!busy),
      .base_line_i(base_line),
      .size_beats_i(size_beats),
      .halt_i(halt),
      .idle_o(reads_idle),
      .outside_o(read_outside),
      .bus_error_o(read_error),
      .descriptor_i(descriptor),
      .shape_i(shape),
      .start_i(start_walks),
      .block_i(block),
      .block_address_i(block_address),
      .block_length_i(block_length),
      .walking_o(reading),
      .source_pop_i({beat_taken, 1'b0, word_taken} | pooled_count),
      .source_offered_o(source_offered),
      .source_o(source),
      .partial_pop_i(partial_pop),
      .partial_offered_o(partial_offered),
      .partial_o(partial),
      .shortcut_pop_i(shortcut_pop),
      .shortcut_offered_o(shortcut_offered),
      .shortcut_o(shortcut),
      .arvalid_o(m_axi_arvalid),
      .arready_i(m_axi_arready),
      .araddr_o(m_axi_araddr),
      .arlen_o(m_axi_arlen),
      .rvalid_i(m_axi_rvalid),
      .rdata_i(m_axi_rdata),
      .rresp_i(m_axi_rresp)
  );

  yodann_engine_feeder u_feeder (
      .clk_i,
      .run_i(feed),
      .header_i(descriptor.header),
      .source_valid_i(source_offered != '0),
      .source_taken_o(word_taken),
      .source_i(source[11:0]),
      .valid_o(in_valid),
      .ready_i(in_ready),
      .data_o(in_data)
  );

  yodann #(
      .NumCh(NumCh),
      .MultiKernel(MultiKernel),
      .LatchMem(LatchMem),
      .Dense(Dense)
  ) u_chip (
      .clk_i,
      .rst_ni,
      .clear_i(busy && halt),
      .in_valid_i(in_valid),
      .in_ready_o(in_ready),
      .in_data_i(in_data),
      .out0_valid_o(out_valid[0]),
      .out0_ready_i(out_ready[0]),
      .out0_data_o(out_data[11:0]),
      .out0_last_o(unused_last[0]),
      .out1_valid_o(out_valid[1]),
      .out1_ready_i(out_ready[1]),
      .out1_data_o(out_data[23:12]),
      .out1_last_o(unused_last[1]),
      .busy_o(chip_busy),
      .error_o(chip_error)
  );

  yodann_engine_post_processor #(
      .Entries(Entries)
  ) u_post_processor (
      .clk_i,
      .run_i(compute),
      .descriptor_i(descriptor),
      .shape_i(shape),
      .load_scales_i(load_scales),
      .load_beat_i(beat_number),
      .chip_valid_i(out_valid),
      .chip_ready_o(out_ready),
      .chip_data_i(out_data),
      .source_offered_i(source_offered),
      .source_pop_o(pooled_count),
      .source_i(source),
      .partial_offered_i(partial_offered),
      .partial_pop_o(partial_pop),
      .partial_i(partial),
      .shortcut_offered_i(shortcut_offered),
      .shortcut_pop_o(shortcut_pop),
      .shortcut_i(shortcut),
      .has_room_i(results_fit),
      .push_count_o(result_count),
      .push_data_o(results)
  );

  yodann_engine_writer u_writer (
      .clk_i,
      .rst_ni,
      .flush_i(!busy),
      .base_line_i(base_line),
      .size_beats_i(size_beats),
      .halt_i(halt),
      .idle_o(writes_idle),
      .outside_o(write_outside),
      .bus_error_o(write_error),
      .descriptor_i(descriptor),
      .shape_i(shape),
      .start_i(start_walks && !block),
      .walking_o(writing),
      .has_room_o(results_fit),
      .push_count_i(result_count),
      .push_data_i(results),
      .awvalid_o(m_axi_awvalid),
      .awready_i(m_axi_awready),
      .awaddr_o(m_axi_awaddr),
      .awlen_o(m_axi_awlen),
      .wvalid_o(m_axi_wvalid),
      .wready_i(m_axi_wready),
      .wdata_o(m_axi_wdata),
      .wstrb_o(m_axi_wstrb),
      .wlast_o(m_axi_wlast),
      .bvalid_i(m_axi_bvalid),
      .bresp_i(m_axi_bresp)
  );

  // The decoder has checked each job, and the walks count its words.
  logic [1:0] unused_chip_status;
  assign unused_chip_status = {chip_busy, chip_error};

`ifdef YODANN_ASSERT
  // verilator coverage_off
  // It promises
  `YODANN_ASSERT(ChipTakesEveryJob, !chip_error)
  `YODANN_ASSERT(ChipIsIdleBetweenDescriptors, !decode || !chip_busy)
  `YODANN_ASSERT(
      StreamsAreEmptyBetweenDescriptors,
      !(decode && start_walks) || {source_offered, partial_offered, shortcut_offered} == '0)
  // verilator coverage_on
`endif

endmodule
