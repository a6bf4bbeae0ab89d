// Starts the engine on the program in memory.hex, beside a slow memory. It checks nothing.
module feeder #(
    parameter int Beats  = 1,
    parameter int Cycles = 1
);
  logic clk_i = 0, rst_ni = 1, irq_o;
  logic s_axil_awvalid = 0, s_axil_wvalid = 0, s_axil_arvalid = 0;
  logic s_axil_bready = 1, s_axil_rready = 1;
  logic s_axil_awready, s_axil_wready, s_axil_bvalid, s_axil_arready, s_axil_rvalid;
  logic [11:0] s_axil_awaddr = 0, s_axil_araddr = 0;
  logic [2:0] s_axil_awprot = 0, s_axil_arprot = 0;
  logic [31:0] s_axil_wdata = 0, s_axil_rdata;
  logic [3:0] s_axil_wstrb = '1;
  logic [1:0] s_axil_bresp, s_axil_rresp;

  logic m_axi_awready = 0, m_axi_wready = 0, m_axi_arready = 0;
  logic m_axi_bvalid = 0, m_axi_bid = 0, m_axi_rvalid = 0, m_axi_rid = 0, m_axi_rlast = 0;
  logic m_axi_awvalid, m_axi_awid, m_axi_awlock, m_axi_wvalid, m_axi_wlast, m_axi_bready;
  logic m_axi_arvalid, m_axi_arid, m_axi_arlock, m_axi_rready;
  logic [1:0] m_axi_bresp = 0, m_axi_rresp = 0, m_axi_awburst, m_axi_arburst;
  logic [2:0] m_axi_awsize, m_axi_awprot, m_axi_arsize, m_axi_arprot;
  logic [3:0] m_axi_awcache, m_axi_arcache;
  logic [7:0] m_axi_awlen, m_axi_arlen, m_axi_wstrb;
  logic [31:0] m_axi_awaddr, m_axi_araddr;
  logic [63:0] m_axi_wdata, m_axi_rdata = 0;

  yodann_engine #(.NumCh(2)) u_engine (.*);

  always #5 clk_i = !clk_i;

  logic [63:0] memory[Beats];
  int asked[1024];  // the beats to read
  int newest = 0, oldest = 0, addresses = 0, lasts = 0, answers = 0;

  always @(posedge clk_i) begin
    m_axi_rvalid <= oldest != newest;
    if (oldest != newest) begin
      m_axi_rdata <= memory[asked[oldest%1024]];
      oldest++;
    end
    if (m_axi_arvalid && m_axi_arready) begin
      for (int beat = 0; beat <= m_axi_arlen; beat++) begin
        asked[newest%1024] = m_axi_araddr / 8 + beat;
        newest++;
      end
    end
    m_axi_bvalid <= answers < addresses && answers < lasts;
    if (answers < addresses && answers < lasts) answers++;
    if (m_axi_awvalid && m_axi_awready) addresses++;
    if (m_axi_wvalid && m_axi_wready && m_axi_wlast) lasts++;
    {m_axi_arready, m_axi_awready} <= 2'($urandom);
    m_axi_wready <= $urandom % 4 == 0;
  end

  task automatic write(input logic [11:0] address, input logic [31:0] data);
    {s_axil_awvalid, s_axil_wvalid, s_axil_awaddr, s_axil_wdata} <= {2'b11, address, data};
    repeat (2) @(posedge clk_i);
    {s_axil_awvalid, s_axil_wvalid} <= '0;
    repeat (2) @(posedge clk_i);
  endtask

  initial begin
    $readmemh("memory.hex", memory);
    #100 rst_ni = 0;
    #1 rst_ni = 1;
    @(posedge clk_i);
    write('h18, 8 * Beats);
    write('h08, 1);
    repeat (Cycles) @(posedge clk_i);
    $finish;
  end
endmodule
