// The paper's baseline filter bank: 7 x 7 kernels of Q2.9 weights. It is not part of the chip.
//
// It reads and rotates as `yodann_filter_bank` does. A kernel is loaded one weight a cycle, in
// operator order: weight 7 * column + row, where column 0 goes with the incoming pixel.
module yodann_baseline_filter_bank
  import yodann_pkg::*;
#(
    parameter  int NumCh      = 8,
    parameter  int LatchMem   = 0,
    localparam int ChWidth    = $clog2(NumCh),
    localparam int ColumnBits = MaxKernel * WordWidth,
    localparam int KernelBits = MaxKernel * ColumnBits
) (
    input logic clk_i,

    input logic                 load_i,
    input logic [WordWidth-1:0] load_word_i,
    input logic                 store_i,        // the last 49 weights are a kernel
    input logic [  ChWidth-1:0] store_input_i,
    input logic [  ChWidth-1:0] store_output_i,

    input logic               read_i,
    input logic [ChWidth-1:0] read_channel_i,

    // After the read
    input  logic                        rotate_i,
    input  logic [                 2:0] rotation_i,
    output logic [NumCh*KernelBits-1:0] weights_o
);

  localparam int RingBits = MemColumns * ColumnBits;

  function automatic logic [KernelBits-1:0] rotated(input logic [KernelBits-1:0] kernel,
                                                    input logic [2:0] rotation);
    logic [RingBits-1:0] ring;
    ring = kernel[ColumnBits+:RingBits];
    for (int stage = 0; stage < 3; stage++) begin
      if (rotation[stage]) begin
        ring = ring << (ColumnBits << stage) | ring >> RingBits - (ColumnBits << stage);
      end
    end
    rotated = {ring, kernel[0+:ColumnBits]};
  endfunction

  logic [KernelBits-1:0] collected_q;

  always_ff @(posedge clk_i) begin
    if (load_i) collected_q <= {load_word_i, collected_q[KernelBits-1:WordWidth]};
  end

  for (genvar k = 0; k < NumCh; k++) begin : gen_slice
    logic [KernelBits-1:0] kernel, weights_q;

    yodann_bank #(
        .AddrWidth(ChWidth),
        .Width(KernelBits),
        .LatchMem(LatchMem)
    ) u_kernels (
        .clk_i,
        .write_i(store_i && store_output_i == ChWidth'(k)),
        .waddr_i(store_input_i),
        .wdata_i(collected_q),
        .read_i,
        .raddr_i(read_channel_i),
        .rdata_o(kernel)
    );

    always_ff @(posedge clk_i) begin
      if (rotate_i) weights_q <= rotated(kernel, rotation_i);
    end

    assign weights_o[k*KernelBits+:KernelBits] = weights_q;
  end

endmodule
