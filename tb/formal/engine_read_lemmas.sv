// Why the engine's read queues never overflow: each awaits at least what is on its way to it.
//
// This is a part of `prove_engine`, and looks into the `u_dut` beside it.
module engine_read_lemmas (
    input logic       clk_i,
    input logic       busy,
    input logic [9:0] beats_owed,
    input logic       m_axi_arvalid,
    input logic [7:0] m_axi_arlen
);

  typedef struct packed {
    logic [1:0] queue;
    logic [4:0] first;
    logic [4:0] last;
  } read_t;

  function automatic logic [5:0] beats_of(input read_t read);
    beats_of = 6'(3'(read.last[4:2] - read.first[4:2])) + 1'b1;
  endfunction

  function automatic logic [5:0] halfwords_of(input read_t read, input int queue);
    halfwords_of = read.queue == 2'(queue) ? 6'(5'(read.last - read.first)) + 1'b1 : '0;
  endfunction

  // The reads under way. The port keeps them in a ring, and `line` is a copy with the oldest first.

  read_t line[16], asked, oldest;
  logic [5:0] beats[16];
  logic [9:0] all_beats, offered_beats;
  logic [4:0] reads;
  logic [3:0] oldest_slot;
  logic [2:0] beat;  // of the oldest
  logic ask, answered;

  assign reads = u_dut.u_reader.u_port.reads_q;
  assign oldest_slot = u_dut.u_reader.u_port.oldest_q;
  assign oldest = line[0];
  assign beat = u_dut.u_reader.u_port.u_beats.beat_q;
  assign ask = u_dut.u_reader.u_port.ask;
  assign answered = u_dut.u_reader.u_port.answered;
  assign asked = {
    u_dut.u_reader.u_port.asker, u_dut.u_reader.u_port.first, u_dut.u_reader.u_port.last
  };
  assign offered_beats = m_axi_arvalid ? 10'(m_axi_arlen) + 1'b1 : '0;

  for (genvar place = 0; place < 16; place++) begin : gen_place
    read_t read_q;

    assign line[place]  = read_q;
    assign beats[place] = beats_of(read_q);

    always_ff @(posedge clk_i) begin
      if (5'(place) == reads - 5'(answered)) read_q <= asked;
      else if (answered) read_q <= line[(place+1)%16];
    end

    always_comb begin
      if (busy && 5'(place) < reads) begin
        lemma_copy : assert (read_q == u_dut.u_reader.u_port.asked_q[4'(oldest_slot+4'(place))]);
        lemma_not_empty : assert (read_q.first <= read_q.last);
      end
    end
  end

  reads_total u_beats (
      .clk_i,
      .busy_i(busy),
      .answered_i(answered),
      .reads_i(reads),
      .amounts_i(beats),
      .ask_i(ask),
      .asked_i(beats_of(asked)),
      .total_o(all_beats)
  );

  always_comb begin
    if (busy) begin
      lemma_reads : assert (reads <= 5'd16);
      lemma_ring : assert (u_dut.u_reader.u_port.newest_q == oldest_slot + 4'(reads));
      lemma_beat : assert (reads == '0 ? beat == '0 : 6'(beat) < beats_of(oldest));
      lemma_beats_owed :
      assert (11'(beats_owed) + 11'(offered_beats) + 11'(beat) == 11'(all_beats));
    end
  end

  // The queues

  logic [7:0] awaited[3];
  logic [4:0] oldest_arrived;  // halfwords
  logic [2:0] fill_beat[3];
  yodann_engine_pkg::burst_t bursts[3];

  assign oldest_arrived = beat == '0 ? '0 : {beat, 2'd0} - 5'(oldest.first[1:0]);
  assign awaited = '{
          u_dut.u_reader.u_source_queue.awaited_q,
          u_dut.u_reader.u_partial_queue.awaited_q,
          8'(u_dut.u_reader.u_shortcut_queue.awaited_q)
      };
  assign fill_beat = '{
          u_dut.u_reader.u_source_queue.u_fill.beat_q,
          u_dut.u_reader.u_partial_queue.u_fill.beat_q,
          u_dut.u_reader.u_shortcut_queue.u_fill.beat_q
      };
  assign bursts = '{
          u_dut.u_reader.source_burst,
          u_dut.u_reader.partial_burst,
          u_dut.u_reader.shortcut_burst
      };

  for (genvar queue = 0; queue < 3; queue++) begin : gen_queue
    logic [5:0] halfwords[16];
    logic [9:0] all_halfwords;
    logic [4:0] arrived;

    for (genvar place = 0; place < 16; place++) begin : gen_place
      assign halfwords[place] = halfwords_of(line[place], queue);
    end

    assign arrived = oldest.queue == 2'(queue) ? oldest_arrived : '0;

    reads_total u_halfwords (
        .clk_i,
        .busy_i(busy),
        .answered_i(answered),
        .reads_i(reads),
        .amounts_i(halfwords),
        .ask_i(ask),
        .asked_i(halfwords_of(asked, queue)),
        .total_o(all_halfwords)
    );

    always_comb begin
      // It awaits more once a read outside the window has been dropped.
      if (busy) lemma_awaited : assert (all_halfwords <= 10'(awaited[queue]) + 10'(arrived));
      if (busy && fill_beat[queue] != '0) begin
        lemma_fills : assert (u_dut.u_reader.burst_valid[queue] && bursts[queue].outside);
        lemma_fill_beat :
        assert (fill_beat[queue] <= bursts[queue].last[4:2] - bursts[queue].first[4:2]);
      end
    end
  end

endmodule
