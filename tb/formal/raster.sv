// Counts steps through an image in the order of the streams: by column, then row, then channel.
// After the last place it is at the top of the column that follows the image.
module raster
  import spec_pkg::*;
(
    input  logic    clk_i,
    input  logic    run_i,
    input  logic    step_i,
    input  shortint columns_i,
    input  shortint rows_i,
    input  shortint depth_i,
    output place_t  at_o,
    output place_t  next_o
);

  place_t next_channel;
  logic in_columns, in_rows, in_image;

  assign next_channel = {at_o.x, at_o.y, 16'(at_o.c + 1)};
  assign next_o = next_channel.c == depth_i ? next_pixel(at_o, rows_i) : next_channel;
  assign in_columns = in_range(at_o.x, 0, columns_i - 1);
  assign in_rows = in_range(at_o.y, 0, rows_i - 1);
  assign in_image = in_columns && in_rows && in_range(at_o.c, 0, depth_i - 1);

  always_ff @(posedge clk_i) begin
    if (!run_i) at_o <= '0;
    else if (step_i) at_o <= next_o;
  end

  always_comb begin
    if (step_i) no_step_too_many : assert (run_i && in_image);
    if (run_i)
      lemma_in_range : assert (in_image || at_o == {depth_i == 0 ? 16'd0 : columns_i, 32'd0});
  end

endmodule
