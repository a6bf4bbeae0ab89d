// Runs a program: fetches each descriptor, has it checked, and starts the units that it needs.
//
// A descriptor is fetched only once every write of the one before has had its response. So it
// reads what that one wrote, and a fault can never reach back into an earlier descriptor.
module yodann_engine_sequencer
  import yodann_engine_pkg::*;
#(
    parameter  int Entries   = 64,
    localparam int BeatWidth = $clog2(Entries) + 1
) (
    input logic clk_i,
    input logic rst_ni,

    // The registers
    input  logic        start_i,
    input  logic        abort_i,
    input  logic [31:0] base_i,
    input  logic [31:0] size_i,
    output logic        busy_o,
    output logic        ends_o,   // the run's last cycle
    output logic [ 3:0] cause_o,

    // Both ports
    output logic [25:0] base_line_o,
    output logic [28:0] size_beats_o,
    output logic        halt_o,
    input  logic        bus_idle_i,
    input  logic        outside_i,
    input  logic        read_error_i,
    input  logic        write_error_i,

    // The decoder
    output descriptor_t        descriptor_o,
    output logic               decode_o,
    output logic               accept_o,
    input  logic        [ 3:0] verdict_i,
    input  logic        [15:0] filter_words_i,

    // The walks
    output logic        start_o,
    output logic        block_o,
    output logic [31:0] block_address_o,
    output logic [15:0] block_length_o,
    input  logic        reading_i,        // the source has more to ask for
    input  logic        writing_i,        // the destination has more to write

    // Whole beats of the source's stream
    input  logic                 beat_valid_i,
    output logic                 beat_taken_o,
    input  logic [         63:0] beat_i,
    output logic [BeatWidth-1:0] beat_number_o,
    output logic                 load_scales_o,

    output logic feed_o,    // the chip has a job
    output logic compute_o
);

  typedef enum logic [2:0] {
    Idle,
    Fetch,
    Check,
    Scales,
    Filters,
    Compute,
    Stop
  } state_e;

  state_e state_d, state_q;
  logic entered_q, fetching, last_beat, finished, bad_window;
  logic [3:0] fault;
  logic [24:0] number_q;  // of the descriptor
  logic [64*DescriptorBeats-1:0] descriptor_q;

  assign descriptor_o = descriptor_q;
  assign busy_o = state_q != Idle;
  assign halt_o = state_q == Idle || state_q == Stop;
  assign ends_o = state_q == Stop && bus_idle_i;
  assign fetching = state_q == Fetch;
  assign decode_o = fetching || state_q == Check;
  assign accept_o = state_q == Check && !entered_q;  // the verdict takes a cycle
  assign compute_o = state_q == Compute;
  assign feed_o = (state_q == Filters || compute_o) && descriptor_o.operation == Convolve;

  // Blocks

  logic [15:0] scale_halfwords;

  assign scale_halfwords = descriptor_o.run << $clog2(ScaleHalfwords);
  assign block_o = !compute_o;
  assign start_o = entered_q && !halt_o && state_q != Check;
  assign block_address_o = fetching ? {number_q, 7'd0} :
      state_q == Filters ? descriptor_o.filters : descriptor_o.source;
  assign block_length_o = fetching ? 16'(Lanes * DescriptorBeats) :
      state_q == Filters ? filter_words_i : scale_halfwords;

  assign beat_taken_o = beat_valid_i && (fetching || state_q == Scales);
  assign load_scales_o = beat_valid_i && state_q == Scales;
  assign last_beat = beat_taken_o && beat_number_o == BeatWidth'((block_length_o >> 2) - 1'b1);

  always_ff @(posedge clk_i) begin
    if (!busy_o || last_beat) beat_number_o <= '0;
    else if (beat_taken_o) beat_number_o <= beat_number_o + 1'b1;

    if (fetching && beat_valid_i) begin
      for (int i = 0; i < DescriptorBeats; i++) begin
        if (beat_number_o[3:0] == 4'(i)) descriptor_q[64*i+:64] <= beat_i;
      end
    end

    if (!busy_o) number_q <= '0;
    else if (accept_o) number_q <= number_q + 1'b1;

    if (!busy_o && start_i) begin
      base_line_o  <= base_i[31:6];
      size_beats_o <= size_i[31:3];
    end
  end

  // Sequence

  logic misaligned, wraps_round;

  assign misaligned = base_i[5:0] != '0 || size_i[2:0] != '0;
  assign wraps_round = 33'(base_i) + 33'(size_i) > (33'd1 << 32);
  assign bad_window = misaligned || wraps_round;
  assign finished = compute_o ? !entered_q && !writing_i && bus_idle_i : last_beat;

  always_comb begin
    if (abort_i) fault = Aborted;
    else if (!busy_o) fault = bad_window ? BadWindow : NoError;
    else if (read_error_i) fault = ReadError;
    else if (write_error_i) fault = WriteError;
    else if (outside_i) fault = OutsideWindow;
    else if (accept_o) fault = verdict_i;
    else fault = NoError;
  end

  logic loads_scales, is_last;

  assign loads_scales = descriptor_o.operation == LoadScales;
  assign is_last = descriptor_o.last;

  always_comb begin
    state_d = state_q;
    case (state_q)
      Idle: if (start_i) state_d = Fetch;
      Fetch: if (finished) state_d = Check;
      Check: begin
        if (!accept_o) state_d = Check;
        else if (loads_scales) state_d = Scales;
        else if (filter_words_i != '0) state_d = Filters;
        else state_d = Compute;
      end
      Filters: if (!entered_q && !reading_i) state_d = Compute;
      Scales, Compute: begin
        if (finished && is_last) state_d = Stop;
        else if (finished) state_d = Fetch;
      end
      default: if (bus_idle_i) state_d = Idle;
    endcase
    if (state_d != Idle && state_q != Stop && fault != NoError) state_d = Stop;
  end

  always_ff @(posedge clk_i or negedge rst_ni) begin
    if (!rst_ni) begin
      state_q   <= Idle;
      entered_q <= 1'b0;
    end else begin
      state_q   <= state_d;
      entered_q <= state_d != state_q;
    end
  end

  // The first fault is the cause. Others may follow from it while the transfers complete.
  always_ff @(posedge clk_i) if (state_q != Stop) cause_o <= fault;

`ifdef YODANN_ASSERT
  // verilator coverage_off
  // It needs
  `YODANN_ASSERT_KNOWN(VerdictOnDescriptorIsKnown, accept_o, verdict_i)
  // It promises
  `YODANN_ASSERT(FetchFollowsEveryResponse, !(fetching && entered_q) || bus_idle_i)
  // verilator coverage_on
`endif

endmodule
