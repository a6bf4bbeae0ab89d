// The engine stays in its window, keeps AXI's rules on both ports, and never makes the bus wait.
//
// Memory may hold anything, and the processor may access any register at any time. Both are assumed
// only to keep AXI's rules.
module prove_engine (
    input logic clk_i,
    input logic rst_ni,

    input logic s_axil_awvalid,
    input logic [11:0] s_axil_awaddr,
    input logic [2:0] s_axil_awprot,
    input logic s_axil_wvalid,
    input logic [31:0] s_axil_wdata,
    input logic [3:0] s_axil_wstrb,
    input logic s_axil_bready,
    input logic s_axil_arvalid,
    input logic [11:0] s_axil_araddr,
    input logic [2:0] s_axil_arprot,
    input logic s_axil_rready,

    input logic m_axi_awready,
    input logic m_axi_wready,
    input logic m_axi_bvalid,
    input logic m_axi_bid,
    input logic [1:0] m_axi_bresp,
    input logic m_axi_arready,
    input logic m_axi_rvalid,
    input logic m_axi_rid,
    input logic [63:0] m_axi_rdata,
    input logic [1:0] m_axi_rresp,
    input logic m_axi_rlast
);

  logic irq_o, busy;
  logic s_axil_awready, s_axil_wready, s_axil_bvalid, s_axil_arready, s_axil_rvalid;
  logic [1:0] s_axil_bresp, s_axil_rresp;
  logic [31:0] s_axil_rdata;
  logic m_axi_awvalid, m_axi_awid, m_axi_awlock, m_axi_wvalid, m_axi_wlast, m_axi_bready;
  logic m_axi_arvalid, m_axi_arid, m_axi_arlock, m_axi_rready;
  logic [1:0] m_axi_awburst, m_axi_arburst;
  logic [2:0] m_axi_awsize, m_axi_awprot, m_axi_arsize, m_axi_arprot;
  logic [3:0] m_axi_awcache, m_axi_arcache;
  logic [7:0] m_axi_awlen, m_axi_arlen, m_axi_wstrb;
  logic [31:0] m_axi_awaddr, m_axi_araddr;
  logic [63:0] m_axi_wdata;

  yodann_engine #(.NumCh(2)) u_dut (.*);

  power_on u_power_on (
      .*,
      .started_o()
  );

  assign busy = u_dut.busy;  // as STATUS gives it

  // The registers' port

  logic [9:0] register_reads;
  logic [5:0] register_addresses, register_words;

  axi_read_rules #(
      .DesignIsManager(0),
      .ArWidth(15),
      .RWidth(34)
  ) u_register_reads (
      .*,
      .arvalid_i(s_axil_arvalid),
      .arready_i(s_axil_arready),
      .ar_i({s_axil_araddr, s_axil_arprot}),
      .arlen_i(8'd0),
      .rvalid_i(s_axil_rvalid),
      .rready_i(s_axil_rready),
      .r_i({s_axil_rdata, s_axil_rresp}),
      .owed_o(register_reads)
  );

  axi_write_rules #(
      .DesignIsManager(0),
      .AwWidth(15),
      .WWidth(36),
      .BWidth(2)
  ) u_register_writes (
      .*,
      .awvalid_i(s_axil_awvalid),
      .awready_i(s_axil_awready),
      .aw_i({s_axil_awaddr, s_axil_awprot}),
      .wvalid_i(s_axil_wvalid),
      .wready_i(s_axil_wready),
      .w_i({s_axil_wdata, s_axil_wstrb}),
      .wlast_i(1'b1),
      .bvalid_i(s_axil_bvalid),
      .bready_i(s_axil_bready),
      .b_i(s_axil_bresp),
      .addressed_o(register_addresses),
      .sent_o(register_words)
  );

  always_comb begin
    answers_each_read : assert (register_reads == 10'(s_axil_rvalid));
    answers_each_write : assert (register_addresses == 6'(s_axil_bvalid));
    takes_address_and_data_together : assert (register_words == register_addresses);
    if (s_axil_awready) begin
      lemma_write_is_offered :
      assert (u_register_writes.u_aw.waiting_q && u_register_writes.u_w.waiting_q);
      lemma_one_write_at_a_time : assert (!s_axil_bvalid);
    end
  end

  // The window, from the writes on those pins

  localparam logic [11:0] Control = 12'h08, Base = 12'h14, Size = 12'h18;

  logic [31:0] base_q, size_q, window_base_q, window_size_q;
  logic [11:0] offset;
  logic [ 3:0] written;  // by byte

  assign offset  = {s_axil_awaddr[11:2], 2'd0};
  assign written = s_axil_wvalid && s_axil_wready ? s_axil_wstrb : '0;

  always_ff @(posedge clk_i or negedge rst_ni) begin
    if (!rst_ni) begin
      base_q <= '0;
      size_q <= '0;
    end else begin
      for (int i = 0; i < 4; i++) begin
        if (written[i] && offset == Base) base_q[8*i+:8] <= s_axil_wdata[8*i+:8];
        if (written[i] && offset == Size) size_q[8*i+:8] <= s_axil_wdata[8*i+:8];
      end
    end
  end

  always_ff @(posedge clk_i) begin
    if (written[0] && offset == Control && s_axil_wdata[0] && !busy) begin
      window_base_q <= base_q;
      window_size_q <= size_q;
    end
  end

  always_comb begin
    lemma_registers : assert (u_dut.base == base_q && u_dut.size == size_q);
    if (!u_dut.halt) begin
      lemma_base : assert ({u_dut.base_line, 6'd0} == window_base_q);
      lemma_size : assert ({u_dut.size_beats, 3'd0} == window_size_q);
      lemma_window_ends_in_memory :
      assert (33'(window_base_q) + 33'(window_size_q) <= (33'd1 << 32));
    end
  end

  // The memory's port

  logic [9:0] beats_owed;
  logic [5:0] addressed, sent;

  axi_read_rules #(
      .ArWidth(54),
      .RWidth (68)
  ) u_reads (
      .*,
      .arvalid_i(m_axi_arvalid),
      .arready_i(m_axi_arready),
      .ar_i({
        m_axi_arid,
        m_axi_araddr,
        m_axi_arlen,
        m_axi_arsize,
        m_axi_arburst,
        m_axi_arlock,
        m_axi_arcache,
        m_axi_arprot
      }),
      .arlen_i(m_axi_arlen),
      .rvalid_i(m_axi_rvalid),
      .rready_i(m_axi_rready),
      .r_i({m_axi_rid, m_axi_rdata, m_axi_rresp, m_axi_rlast}),
      .owed_o(beats_owed)
  );

  axi_write_rules #(
      .AwWidth(54),
      .WWidth (73),
      .BWidth (3)
  ) u_writes (
      .*,
      .awvalid_i(m_axi_awvalid),
      .awready_i(m_axi_awready),
      .aw_i({
        m_axi_awid,
        m_axi_awaddr,
        m_axi_awlen,
        m_axi_awsize,
        m_axi_awburst,
        m_axi_awlock,
        m_axi_awcache,
        m_axi_awprot
      }),
      .wvalid_i(m_axi_wvalid),
      .wready_i(m_axi_wready),
      .w_i({m_axi_wdata, m_axi_wstrb, m_axi_wlast}),
      .wlast_i(m_axi_wlast),
      .bvalid_i(m_axi_bvalid),
      .bready_i(m_axi_bready),
      .b_i({m_axi_bid, m_axi_bresp}),
      .addressed_o(addressed),
      .sent_o(sent)
  );

  burst_rules u_read_bursts (
      .base_i(window_base_q),
      .size_i(window_size_q),
      .valid_i(m_axi_arvalid),
      .id_i(m_axi_arid),
      .addr_i(m_axi_araddr),
      .len_i(m_axi_arlen),
      .beat_size_i(m_axi_arsize),
      .burst_i(m_axi_arburst)
  );

  burst_rules u_write_bursts (
      .base_i(window_base_q),
      .size_i(window_size_q),
      .valid_i(m_axi_awvalid),
      .id_i(m_axi_awid),
      .addr_i(m_axi_awaddr),
      .len_i(m_axi_awlen),
      .beat_size_i(m_axi_awsize),
      .burst_i(m_axi_awburst)
  );

  write_data_rules u_write_data (
      .*,
      .awvalid_i(m_axi_awvalid),
      .awready_i(m_axi_awready),
      .awlen_i  (m_axi_awlen),
      .wvalid_i (m_axi_wvalid),
      .wready_i (m_axi_wready),
      .wlast_i  (m_axi_wlast)
  );

  always_comb begin
    takes_every_answer : assert (m_axi_rready && m_axi_bready);
    if (!busy) begin
      idle_offers_nothing : assert (!m_axi_arvalid && !m_axi_awvalid && !m_axi_wvalid);
      idle_awaits_nothing : assert (beats_owed == '0 && addressed == '0 && sent == '0);
    end
    refuses_a_read : cover (busy && u_dut.read_outside);
    refuses_a_write : cover (busy && u_dut.write_outside);
    base_changes_in_a_run : cover (m_axi_arvalid && base_q != window_base_q);
    stops_with_a_read_under_way : cover (u_dut.halt && m_axi_rvalid);
    write_is_answered : cover (m_axi_bvalid);
  end

  // Why that holds

  engine_read_lemmas u_read_lemmas (.*);
  engine_write_lemmas u_write_lemmas (.*);
  engine_descriptor_lemmas u_descriptor_lemmas (.state(u_dut.u_sequencer.state_q));

endmodule
