// A small system: a PicoRV32 core and the engine, around a memory that they share.
//
//   0x0000_0000  the core's own memory, of 64 KB
//   0x1000_0000  the console: a write prints its low byte
//   0x1000_0004  the exit: a write ends the simulation, with its low byte as the status
//   0x2000_0000  the engine's registers
//   0x8000_0000  the shared memory
//
// The engine's interrupt is the core's number 3. firmware/board.c and link.ld have the same map.
module soc #(
    // Those of `yodann_engine`
    parameter int NumCh       = 32,
    parameter int MultiKernel = 1,
    parameter int LatchMem    = 0,
    parameter int Dense       = 0,
    // The shared memory's
    parameter int AddressBits = 26,
    parameter int Latency     = 20
) (
    input  logic       clk_i,
    input  logic       rst_ni,
    output logic       print_o,
    output logic       exit_o,
    output logic [7:0] byte_o,   // with either of those
    output logic       trap_o,   // the core has stopped at an illegal instruction or access
    output logic       active_o  // the core or the engine completes a transfer
);

  localparam logic [31:0] Console = 32'h1000_0000, Exit = 32'h1000_0004;
  localparam logic [31:0] Registers = 32'h2000_0000, Shared = 32'h8000_0000;

  // The core's bus. An address that nothing has is never answered.
  logic request, valid, ready, irq;
  logic [31:0] address, wdata, rdata;
  logic [3:0] wstrb;
  logic to_local, to_registers, to_shared, registers_ready, shared_ready;
  logic [31:0] local_rdata, registers_rdata, shared_rdata;

  assign valid = request && rst_ni;  // the core's reset is synchronous
  assign to_local = valid && address[31:16] == '0;
  assign to_registers = valid && address[31:12] == Registers[31:12];
  assign to_shared = valid && address[31:AddressBits] == Shared[31:AddressBits];
  assign print_o = valid && address == Console && wstrb[0];
  assign exit_o = valid && address == Exit && wstrb[0];
  assign byte_o = wdata[7:0];
  assign ready = to_local || print_o || exit_o || registers_ready || shared_ready;
  assign rdata = to_local ? local_rdata : to_shared ? shared_rdata : registers_rdata;

  picorv32 #(
      .BARREL_SHIFTER (1),
      .ENABLE_FAST_MUL(1),
      .ENABLE_DIV     (1),
      .ENABLE_IRQ     (1),
      .LATCHED_IRQ    (32'hffff_fff7)  // the engine's is a level
  ) u_core (
      .clk         (clk_i),
      .resetn      (rst_ni),
      .trap        (trap_o),
      .irq         ({28'd0, irq, 3'd0}),
      .mem_valid   (request),
      .mem_ready   (ready),
      .mem_addr    (address),
      .mem_wdata   (wdata),
      .mem_wstrb   (wstrb),
      .mem_rdata   (rdata),
      .pcpi_wr     (1'b0),
      .pcpi_rd     (32'd0),
      .pcpi_wait   (1'b0),
      .pcpi_ready  (1'b0),
      .mem_instr   (),
      .mem_la_read (),
      .mem_la_write(),
      .mem_la_addr (),
      .mem_la_wdata(),
      .mem_la_wstrb(),
      .pcpi_valid  (),
      .pcpi_insn   (),
      .pcpi_rs1    (),
      .pcpi_rs2    (),
      .eoi         (),
      .trace_valid (),
      .trace_data  ()
  );

  soc_local_memory u_local_memory (
      .clk_i,
      .valid_i  (to_local),
      .address_i(address[15:2]),
      .wdata_i  (wdata),
      .wstrb_i  (wstrb),
      .rdata_o  (local_rdata)
  );

  // From the core to the engine's registers
  logic s_axil_awvalid, s_axil_awready, s_axil_wvalid, s_axil_wready, s_axil_bvalid, s_axil_bready;
  logic s_axil_arvalid, s_axil_arready, s_axil_rvalid, s_axil_rready;
  logic [31:0] s_axil_awaddr, s_axil_wdata, s_axil_araddr, s_axil_rdata;
  logic [3:0] s_axil_wstrb;
  logic [2:0] s_axil_awprot, s_axil_arprot;

  picorv32_axi_adapter u_adapter (
      .clk            (clk_i),
      .resetn         (rst_ni),
      .mem_valid      (to_registers),
      .mem_instr      (1'b0),
      .mem_ready      (registers_ready),
      .mem_addr       (address),
      .mem_wdata      (wdata),
      .mem_wstrb      (wstrb),
      .mem_rdata      (registers_rdata),
      .mem_axi_awvalid(s_axil_awvalid),
      .mem_axi_awready(s_axil_awready),
      .mem_axi_awaddr (s_axil_awaddr),
      .mem_axi_awprot (s_axil_awprot),
      .mem_axi_wvalid (s_axil_wvalid),
      .mem_axi_wready (s_axil_wready),
      .mem_axi_wdata  (s_axil_wdata),
      .mem_axi_wstrb  (s_axil_wstrb),
      .mem_axi_bvalid (s_axil_bvalid),
      .mem_axi_bready (s_axil_bready),
      .mem_axi_arvalid(s_axil_arvalid),
      .mem_axi_arready(s_axil_arready),
      .mem_axi_araddr (s_axil_araddr),
      .mem_axi_arprot (s_axil_arprot),
      .mem_axi_rvalid (s_axil_rvalid),
      .mem_axi_rready (s_axil_rready),
      .mem_axi_rdata  (s_axil_rdata)
  );

  // The engine's clock stops while it is known to be idle, which makes the core's work much faster
  // to simulate. A design may as well leave it running.
  localparam logic [11:0] Control = 12'h008, Status = 12'h00C;
  logic may_be_busy_q, engine_clk;

  always_ff @(posedge clk_i or negedge rst_ni) begin
    if (!rst_ni) may_be_busy_q <= 1'b0;
    else if (s_axil_wvalid && address[11:0] == Control) may_be_busy_q <= 1'b1;
    else if (s_axil_rvalid && address[11:0] == Status) may_be_busy_q <= s_axil_rdata[0];
  end

  yodann_clock_gate u_clock_gate (
      .clk_i,
      .enable_i(may_be_busy_q || to_registers || !rst_ni),
      .clk_o   (engine_clk)
  );

  // From the engine to the shared memory
  logic m_axi_awvalid, m_axi_awready, m_axi_wvalid, m_axi_wready, m_axi_wlast;
  logic m_axi_bvalid, m_axi_bready, m_axi_arvalid, m_axi_arready;
  logic m_axi_rvalid, m_axi_rready, m_axi_rlast;
  logic [31:0] m_axi_awaddr, m_axi_araddr;
  logic [63:0] m_axi_wdata, m_axi_rdata;
  logic [7:0] m_axi_wstrb, m_axi_arlen;
  logic [1:0] m_axi_bresp, m_axi_rresp;

  yodann_engine #(
      .NumCh      (NumCh),
      .MultiKernel(MultiKernel),
      .LatchMem   (LatchMem),
      .Dense      (Dense)
  ) u_engine (
      .clk_i        (engine_clk),
      .irq_o        (irq),
      .s_axil_awaddr(s_axil_awaddr[11:0]),
      .s_axil_araddr(s_axil_araddr[11:0]),
      .s_axil_bresp (),
      .s_axil_rresp (),
      .m_axi_bid    (1'b0),
      .m_axi_rid    (1'b0),
      .m_axi_awid   (),
      .m_axi_awlen  (),
      .m_axi_awsize (),
      .m_axi_awburst(),
      .m_axi_awlock (),
      .m_axi_awcache(),
      .m_axi_awprot (),
      .m_axi_arid   (),
      .m_axi_arsize (),
      .m_axi_arburst(),
      .m_axi_arlock (),
      .m_axi_arcache(),
      .m_axi_arprot (),
      .*
  );

  soc_shared_memory #(
      .Base       (Shared),
      .AddressBits(AddressBits),
      .Latency    (Latency)
  ) u_shared_memory (
      .clk_i,
      .rst_ni,
      .core_valid_i  (to_shared),
      .core_ready_o  (shared_ready),
      .core_address_i(address[AddressBits-1:2]),
      .core_wdata_i  (wdata),
      .core_wstrb_i  (wstrb),
      .core_rdata_o  (shared_rdata),
      .awvalid_i     (m_axi_awvalid),
      .awready_o     (m_axi_awready),
      .awaddr_i      (m_axi_awaddr[31:3]),
      .wvalid_i      (m_axi_wvalid),
      .wready_o      (m_axi_wready),
      .wdata_i       (m_axi_wdata),
      .wstrb_i       (m_axi_wstrb),
      .wlast_i       (m_axi_wlast),
      .bvalid_o      (m_axi_bvalid),
      .bready_i      (m_axi_bready),
      .bresp_o       (m_axi_bresp),
      .arvalid_i     (m_axi_arvalid),
      .arready_o     (m_axi_arready),
      .araddr_i      (m_axi_araddr[31:3]),
      .arlen_i       (m_axi_arlen),
      .rvalid_o      (m_axi_rvalid),
      .rready_i      (m_axi_rready),
      .rdata_o       (m_axi_rdata),
      .rresp_o       (m_axi_rresp),
      .rlast_o       (m_axi_rlast)
  );

  assign active_o = (valid && ready) || m_axi_rvalid || m_axi_bvalid;

endmodule
