// What the engine promises of each burst that it offers on an address channel.
module burst_rules (
    input logic [31:0] base_i,  // the window
    input logic [31:0] size_i,

    input logic        valid_i,
    input logic        id_i,
    input logic [31:0] addr_i,
    input logic [ 7:0] len_i,
    input logic [ 2:0] beat_size_i,
    input logic [ 1:0] burst_i
);

  localparam logic [1:0] Incr = 2'b01;

  logic [32:0] last_byte, window_end;

  assign last_byte  = 33'(addr_i) + 33'({len_i, 3'd7});
  assign window_end = 33'(base_i) + 33'(size_i);

  always_comb begin
    if (valid_i) begin
      whole_beats : assert (!id_i && burst_i == Incr && beat_size_i == 3'd3 && addr_i[2:0] == '0);
      within_a_line : assert (last_byte[32:6] == (33'(addr_i) >> 6));  // and so within 4 KB
      within_the_window : assert (addr_i >= base_i && last_byte < window_end);
    end
    reaches_the_end_of_the_window : cover (valid_i && last_byte + 1'b1 == window_end);
  end

endmodule
