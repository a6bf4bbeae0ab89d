// The registers of yodann_engine.rdl, behind an AXI4-Lite subordinate.
//
// Every output comes from a register. A write is taken once its address and its data are both
// offered. An address with no register gives SLVERR.
module yodann_engine_registers
  import yodann_engine_pkg::*;
#(
    parameter logic [31:0] Config = '0
) (
    input logic clk_i,
    input logic rst_ni,

    input  logic        awvalid_i,
    output logic        awready_o,
    input  logic [11:2] awaddr_i,
    input  logic        wvalid_i,
    output logic        wready_o,
    input  logic [31:0] wdata_i,
    input  logic [ 3:0] wstrb_i,
    output logic        bvalid_o,
    input  logic        bready_i,
    output logic [ 1:0] bresp_o,
    input  logic        arvalid_i,
    output logic        arready_o,
    input  logic [11:2] araddr_i,
    output logic        rvalid_o,
    input  logic        rready_i,
    output logic [31:0] rdata_o,
    output logic [ 1:0] rresp_o,

    output logic        start_o,
    output logic        abort_o,
    output logic [31:0] base_o,
    output logic [31:0] size_o,
    input  logic        busy_i,
    input  logic        ends_i,
    input  logic [ 3:0] cause_i,
    output logic        irq_o
);

  localparam logic [31:0] Identity = 32'h594F4441;  // "YODA"
  localparam logic [1:0] Okay = 2'b00, SubordinateError = 2'b10;

  // Offsets, in words
  localparam logic [9:0] IdAt = 0, ConfigAt = 1, ControlAt = 2, StatusAt = 3;
  localparam logic [9:0] IrqEnableAt = 4, BaseAt = 5, SizeAt = 6, CyclesAt = 7;

  logic [2:1] events_q, enabled_q;  // error and done, at their bits
  logic [2:1] events_d, enabled_d, cleared, raised;
  logic [3:0] cause_q;
  logic [31:0] cycles_q, strobed;
  logic write, read, write_low_byte;

  assign write = awready_o;
  assign wready_o = awready_o;
  assign arready_o = !rvalid_o;
  assign read = arvalid_i && arready_o;
  assign write_low_byte = write && wstrb_i[0];
  assign strobed = {{8{wstrb_i[3]}}, {8{wstrb_i[2]}}, {8{wstrb_i[1]}}, {8{wstrb_i[0]}}};

  assign {abort_o, start_o} = write_low_byte && awaddr_i == ControlAt ? wdata_i[1:0] : '0;
  assign cleared = write_low_byte && awaddr_i == StatusAt ? wdata_i[2:1] : '0;
  assign raised = ends_i ? {cause_i != NoError, cause_i == NoError} : '0;
  assign events_d = raised | (events_q & ~cleared);
  assign enabled_d = write_low_byte && awaddr_i == IrqEnableAt ? wdata_i[2:1] : enabled_q;

  always_ff @(posedge clk_i or negedge rst_ni) begin
    if (!rst_ni) begin
      events_q <= '0;
      enabled_q <= '0;
      irq_o <= 1'b0;
      cause_q <= NoError;
      base_o <= '0;
      size_o <= '0;
      cycles_q <= '0;
    end else begin
      events_q <= events_d;
      enabled_q <= enabled_d;
      irq_o <= (events_d & enabled_d) != '0;
      if (raised[2]) cause_q <= cause_i;
      else if (cleared[2]) cause_q <= NoError;
      if (write && awaddr_i == BaseAt) base_o <= (wdata_i & strobed) | (base_o & ~strobed);
      if (write && awaddr_i == SizeAt) size_o <= (wdata_i & strobed) | (size_o & ~strobed);
      if (busy_i) cycles_q <= cycles_q + 1'b1;
      else if (start_o) cycles_q <= '0;
    end
  end

  always_ff @(posedge clk_i or negedge rst_ni) begin
    if (!rst_ni) begin
      awready_o <= 1'b0;
      bvalid_o  <= 1'b0;
      bresp_o   <= Okay;
      rvalid_o  <= 1'b0;
      rresp_o   <= Okay;
      rdata_o   <= '0;
    end else begin
      awready_o <= awvalid_i && wvalid_i && !awready_o && !bvalid_o;
      bvalid_o  <= write || (bvalid_o && !bready_i);
      rvalid_o  <= read || (rvalid_o && !rready_i);
      if (write) bresp_o <= awaddr_i <= CyclesAt ? Okay : SubordinateError;
      if (read) begin
        rresp_o <= araddr_i <= CyclesAt ? Okay : SubordinateError;
        case (araddr_i)
          IdAt: rdata_o <= Identity;
          ConfigAt: rdata_o <= Config;
          StatusAt: rdata_o <= {20'd0, cause_q, 5'd0, events_q, busy_i};
          IrqEnableAt: rdata_o <= {29'd0, enabled_q, 1'b0};
          BaseAt: rdata_o <= base_o;
          SizeAt: rdata_o <= size_o;
          CyclesAt: rdata_o <= cycles_q;
          default: rdata_o <= '0;
        endcase
      end
    end
  end

`ifdef YODANN_ASSERT
  // verilator coverage_off
  // It needs
  `YODANN_ASSERT(OfferedWriteStays, !write || (awvalid_i && wvalid_i))
  // It promises
  `YODANN_ASSERT(CauseGoesWithError, events_q[2] == (cause_q != NoError))
  // verilator coverage_on
`endif

endmodule
