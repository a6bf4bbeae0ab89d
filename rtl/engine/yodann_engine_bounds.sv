// Follows the source's walk through an image, and says whether the present run lies outside it.
module yodann_engine_bounds
  import yodann_engine_pkg::*;
(
    input  logic              clk_i,
    input  descriptor_t       descriptor_i,
    input  logic              start_i,
    input  logic              step_i,
    input  logic        [1:0] loop_i,
    output logic              outside_o
);

  logic unused_descriptor;  // not every field is needed here
  assign unused_descriptor = ^descriptor_i;

  logic [ 3:0] axes;
  logic [63:0] along_columns;
  logic [15:0] row, column, unused_row, unused_column;

  assign axes = descriptor_i.axes;
  assign along_columns = {{16{axes[3]}}, {16{axes[2]}}, {16{axes[1]}}, {16{axes[0]}}};

  // Before the image's first row or column, the count has wrapped round to a large number.
  assign outside_o = row >= descriptor_i.height || column >= descriptor_i.width;

  yodann_engine_position #(
      .Width(16)
  ) u_row (
      .clk_i,
      .start_i,
      .first_i(descriptor_i.row),
      .strides_i(descriptor_i.steps & ~along_columns),
      .step_i,
      .loop_i,
      .value_o(row),
      .next_o(unused_row)
  );

  yodann_engine_position #(
      .Width(16)
  ) u_column (
      .clk_i,
      .start_i,
      .first_i(descriptor_i.column),
      .strides_i(descriptor_i.steps & along_columns),
      .step_i,
      .loop_i,
      .value_o(column),
      .next_o(unused_column)
  );

endmodule
