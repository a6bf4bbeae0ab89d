// The sum of an amount over the reads that are under way.
//
// A solver is slow to see what a new read does to a sum of sixteen terms. So each place in the line
// keeps the sum from itself to the newest, and a lemma ties that only to its neighbour's.
module reads_total (
    input logic clk_i,
    input logic busy_i,

    input logic [4:0] reads_i,
    input logic [5:0] amounts_i [16],  // the oldest read's first; each is at most 32
    input logic       answered_i,      // the oldest read ends
    input logic       ask_i,
    input logic [5:0] asked_i,         // the new read's amount

    output logic [9:0] total_o
);

  logic [15:0][9:0] onward_q, later;

  assign total_o = onward_q[0];
  assign later   = onward_q >> 10;

  for (genvar place = 0; place < 16; place++) begin : gen_place
    logic [9:0] sum, added;

    assign sum   = 5'(place) < reads_i ? 10'(amounts_i[place]) + later[place] : '0;
    assign added = ask_i && 5'(place) <= reads_i - 5'(answered_i) ? 10'(asked_i) : '0;

    always_ff @(posedge clk_i) begin
      if (!busy_i) onward_q[place] <= '0;
      else onward_q[place] <= (answered_i ? later[place] : onward_q[place]) + added;
    end

    always_comb begin
      if (busy_i) begin
        lemma_sum : assert (onward_q[place] == sum);
        lemma_within_range : assert (onward_q[place] <= 10'(32 * (16 - place)));
      end
    end
  end

endmodule
