// What the post-processor needs of a descriptor still holds after the decoder has accepted it.
//
// This is a part of `prove_engine`, and looks into the `u_dut` beside it.
module engine_descriptor_lemmas
  import yodann_engine_pkg::*;
(
    input logic [2:0] state  // of the sequencer
);

  localparam logic [2:0] Filters = 3'd4, Compute = 3'd5, Stop = 3'd6;

  descriptor_t descriptor;
  shape_t shape;
  logic [15:0] channels;
  logic accepted;

  assign descriptor = u_dut.descriptor;
  assign shape = u_dut.shape;
  assign channels = shape.convolves ? 16'(u_dut.u_decoder.header.out_channels) : descriptor.run;
  assign accepted = u_dut.accept && u_dut.verdict == NoError;

  always_comb begin
    lemma_state_exists : assert (state <= Stop);
    if (u_dut.accept) lemma_channels_are_ready : assert (shape.channels == channels);
    if (u_dut.accept || state == Filters || state == Compute) begin
      lemma_wide_has_two_lanes : assert (shape.two_lanes || !descriptor.wide);
    end
    if (accepted || state == Filters || state == Compute) begin
      lemma_has_channels : assert (shape.channels != '0);
      lemma_limits : assert ($signed(descriptor.low) <= $signed(descriptor.high));
    end
  end

endmodule
