// The words that are between a stream's pins and the core, oldest first.
module word_queue #(
    parameter int Width = 12
) (
    input  logic                        clk_i,
    input  logic                        rst_ni,
    input  logic                        clear_i,
    input  logic                        push_i,
    input  logic [Width-1:0]            word_i,
    input  logic                        pop_i,
    output logic [      1:0]            count_o,
    output logic [      1:0][Width-1:0] words_o
);

  always_ff @(posedge clk_i or negedge rst_ni) begin
    if (!rst_ni) count_o <= '0;
    else count_o <= clear_i ? '0 : count_o + 2'(push_i) - 2'(pop_i);
  end

  always_ff @(posedge clk_i) begin
    if (pop_i) words_o[0] <= words_o[1];
    if (push_i) words_o[1'(count_o-2'(pop_i))] <= word_i;
  end

  always_comb begin
    no_word_lost : assert (count_o <= 2'd2);
    if (pop_i) no_word_made_up : assert (count_o != '0);
  end

endmodule
