// Replays one vector on the chip, with no Python. docs/guides/integrate-the-rtl.md shows how.
//
//   +vector=PATH   reads PATH.in.hex, PATH.out0.hex and PATH.out1.hex
//   +stalls=N      each stream stalls in N percent of cycles (default 0)
//
// It prints PASS, or stops with $fatal.
module yodann_replay_tb #(
    parameter int NumCh = 32,
    parameter int MultiKernel = 1,
    parameter int LatchMem = 0,
    parameter int MaxWords = 1 << 22,  // in each file
    parameter int Dense = 0
);

  localparam logic [15:0] Empty = 16'hffff;  // no word of a vector looks like this
  localparam int Patience = 100_000;  // cycles with no word moved

  logic clk_i = 1'b0, rst_ni = 1'b0, clear_i = 1'b0;
  logic in_valid_i = 1'b0, out0_ready_i = 1'b0, out1_ready_i = 1'b0;
  logic [11:0] in_data_i = '0, out0_data_o, out1_data_o;
  logic in_ready_o, out0_valid_o, out0_last_o, out1_valid_o, out1_last_o, busy_o, error_o;

  yodann #(
      .NumCh(NumCh),
      .MultiKernel(MultiKernel),
      .LatchMem(LatchMem),
      .Dense(Dense)
  ) u_dut (
      .*
  );

  initial forever #5 clk_i = !clk_i;

  bit [15:0] stimulus[MaxWords+1], expected0[MaxWords+1], expected1[MaxWords+1];
  int sent = 0, received0 = 0, received1 = 0, cycles = 0, silent = 0, stalls = 0;
  bit running = 1'b0;
  string path;

  initial begin
    if (!$value$plusargs("vector=%s", path)) $fatal(1, "name a vector: +vector=folder/name");
    if (!$value$plusargs("stalls=%d", stalls)) stalls = 0;
    for (int i = 0; i <= MaxWords; i++) begin
      stimulus[i]  = Empty;
      expected0[i] = Empty;
      expected1[i] = Empty;
    end
    $readmemh({path, ".in.hex"}, stimulus);
    $readmemh({path, ".out0.hex"}, expected0);
    $readmemh({path, ".out1.hex"}, expected1);
    if (stimulus[0] == Empty || expected0[0] == Empty) $fatal(1, "%s: no such vector", path);
    if (stimulus[MaxWords] != Empty || expected0[MaxWords] != Empty) begin
      $fatal(1, "%s has more than %0d words; raise MaxWords", path, MaxWords);
    end
    repeat (2) @(negedge clk_i);
    rst_ni  = 1'b1;
    running = 1'b1;
  end

  function automatic bit moves();
    moves = $urandom % 100 >= stalls;
  endfunction

  task automatic compare(input int stream, input int index, input logic [15:0] expected,
                         input logic [12:0] word);
    if (expected == Empty) $fatal(1, "stream %0d, word %0d: one too many", stream, index);
    if (16'(word) !== expected) begin
      $fatal(1, "stream %0d, word %0d: expected %h, got %h", stream, index, expected, word);
    end
    silent = 0;
  endtask

  always @(posedge clk_i) begin
    if (running) begin
      if (error_o !== 1'b0) begin
        $fatal(1, "error_o rose: is the vector for NumCh = %0d and Dense = %0d?", NumCh, Dense);
      end
      if (stimulus[sent] == Empty && !busy_o) begin
        if (expected0[received0] != Empty || expected1[received1] != Empty) begin
          $fatal(1, "words are missing, after %0d and %0d", received0, received1);
        end
        $display("PASS: %0d words in, %0d out, %0d cycles", sent, received0 + received1, cycles);
        $finish;
      end

      if (in_valid_i && in_ready_o) begin
        sent++;
        silent = 0;
      end
      if (out0_valid_o && out0_ready_i) begin
        compare(0, received0, expected0[received0], {out0_last_o, out0_data_o});
        received0++;
      end
      if (out1_valid_o && out1_ready_i) begin
        compare(1, received1, expected1[received1], {out1_last_o, out1_data_o});
        received1++;
      end
      if (sent > 0) cycles++;
      silent++;
      if (silent > Patience) $fatal(1, "hang, after %0d input words", sent);

      if (!in_valid_i || in_ready_o) begin
        in_valid_i <= stimulus[sent] != Empty && moves();
        in_data_i  <= 12'(stimulus[sent]);
      end
      out0_ready_i <= moves();
      out1_ready_i <= moves();
    end
  end

endmodule
