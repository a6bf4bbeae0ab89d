// Why the engine's writes are whole: its queue holds the rest of the burst that it is sending.
//
// This is a part of `prove_engine`, and looks into the `u_dut` and the rules beside it.
module engine_write_lemmas (
    input logic       busy,
    input logic [5:0] addressed,
    input logic [5:0] sent,
    input logic       m_axi_awvalid,
    input logic [7:0] m_axi_awlen,
    input logic       m_axi_wvalid,
    input logic       m_axi_wlast
);

  logic [6:0] writes, unsent;
  logic [4:0] first, last, next;
  logic [2:0] beat;  // the next to leave the queue
  logic [1:0] open;
  logic sending, opens;

  assign writes = 7'(u_dut.u_writer.writes_q);
  assign sending = u_dut.u_writer.sending_q;
  assign first = u_dut.u_writer.first_q;
  assign last = u_dut.u_writer.last_q;
  assign beat = u_dut.u_writer.u_beats.beat_q;
  assign next = beat == '0 ? first : {first[4:2] + beat, 2'd0};
  assign unsent = sending ? 7'(last) - 7'(next) + 1'b1 : '0;
  assign open = u_write_data.open_q;
  assign opens = u_write_data.opens;

  always_comb begin
    lemma_waiting : assert (u_write_data.waiting_q == u_writes.u_aw.waiting_q);
    if (busy) begin
      lemma_addressed : assert (writes == 7'(addressed) + 7'(m_axi_awvalid));
      lemma_sent : assert (writes == 7'(sent) + 7'(open) + 7'(opens));
      lemma_level :
      assert (8'(u_dut.u_writer.level) == 8'(u_dut.u_writer.unclaimed_q) + 8'(unsent));
      lemma_beat : assert (sending ? first <= last && 8'(beat) <= m_axi_awlen : beat == '0);
      if (beat != '0) begin
        lemma_within_a_burst : assert (open == 2'd1 && !opens);
        lemma_left : assert (u_write_data.left_q == m_axi_awlen - 8'(beat) + 1'b1);
      end else begin
        lemma_between_bursts : assert (!m_axi_wvalid || m_axi_wlast);
        lemma_open : assert (3'(open) + 3'(opens) == 3'(m_axi_wvalid) + 3'(sending));
        lemma_opens : assert (sending || !opens);
      end
      if (open == 2'd2) lemma_next : assert (u_write_data.next_len_q == m_axi_awlen);
    end
    // So no more than four halfwords enter the queue in a cycle.
    if (u_dut.compute && u_dut.descriptor.wide) begin
      lemma_two_lanes :
      assert (u_dut.u_post_processor.gen_lane[2].u_lane.valid_q == '0 &&
              u_dut.u_post_processor.gen_lane[3].u_lane.valid_q == '0);
    end
  end

endmodule
