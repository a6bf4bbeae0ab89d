// Walks over the image, one input channel a cycle, and steers the four stages of the datapath:
//
//   fetch   read the image memory, the image bank and the filter bank
//   window  store the pixel, shift the window, rotate the weights
//   sop     add the products
//   sum     add this input channel; after the last, hand the totals to the output interfaces
//
// Two positions move in step. The input scan is where the pixel goes. The output scan follows it
// by as many rows as the first output has to wait for, and says which rows of the window count. So
// a column's bottom padding is computed while the next column's first rows arrive.
//
// A missing pixel leaves a bubble. An output interface that is not ready stops all four stages.
module yodann_controller
  import yodann_pkg::*;
#(
    parameter int NumCh = 32,
    parameter int Dense = 0,
    parameter int SopStages = 1,  // the baseline's SoP units take two cycles
    localparam int ChWidth = channel_width(NumCh, Dense),
    localparam int AddrWidth = column_addr_width(Dense)
) (
    input logic clk_i,

    // The job, stable while `run_i` is high. A low `run_i` empties the pipeline.
    input  logic run_i,
    input  job_t job_i,
    output logic drained_o,

    input  logic                 pixel_valid_i,
    input  logic [WordWidth-1:0] pixel_i,
    output logic                 pixel_taken_o,

    output logic                  fetch_o,
    output logic                  fetch_filters_o,
    output logic [   ChWidth-1:0] fetch_channel_o,
    output logic [ AddrWidth-1:0] fetch_addr_o,
    output logic [MemColumns-1:0] fetch_columns_o,  // the slots that hold a column of the image

    output logic                 window_o,
    output logic                 window_store_o,
    output logic                 window_compute_o,  // this window makes an output
    output logic [  ChWidth-1:0] window_channel_o,
    output logic [AddrWidth-1:0] window_addr_o,
    output logic [          2:0] window_slot_o,
    output logic [WordWidth-1:0] window_pixel_o,
    output logic [MaxKernel-1:0] window_rows_o,     // bit 0 is the newest row
    output logic [          2:0] window_rotation_o,

    output logic [SopStages-1:0] sop_o,

    output logic sum_o,
    output logic sum_first_o,
    output logic sum_total_o,     // the totals of one output pixel are complete
    output logic sum_job_last_o,  // and it is the job's last
    input  logic outputs_ready_i
);

  logic unused_job;  // not every field is needed here
  assign unused_job = ^job_i;

  // Fetch

  logic advance, fetched_all_q, next_row, next_column, in_image, caught_up, compute, job_last;
  logic [2:0] lag, lag_q, in_slot, out_slot;
  logic [MemAddrWidth-1:0] last_row, last_out_row, out_row, unused_in_row;
  logic [12:0] in_column, out_column, last_column;
  logic [MaxKernel-1:0] kernel_rows, rows;
  logic unused_next_out_column;

  assign lag = job_i.kernel_last_row - job_i.pad_top;
  assign last_row = MemAddrWidth'(job_i.height - 1'b1);
  assign last_out_row = last_row + MemAddrWidth'(job_i.pad_bottom) - MemAddrWidth'(lag);
  assign last_column = 13'(job_i.width) + 13'(job_i.pad_right) - 1'b1;

  assign in_image = in_column < 13'(job_i.width);
  assign fetch_o = run_i && !fetched_all_q && advance && (pixel_valid_i || !in_image);
  assign pixel_taken_o = fetch_o && in_image;

  assign caught_up = lag_q == lag;
  assign compute = caught_up && out_row <= last_out_row &&
      out_column + 13'(job_i.pad_left) >= 13'(job_i.kernel_last_column);
  assign job_last = compute && out_row == last_out_row && out_column == last_column;
  assign fetch_filters_o = fetch_o && compute;

  // A row of the window counts if it is in the kernel and in the image. The rest are padding, or
  // belong to a neighbouring column.
  assign kernel_rows = {~({(MaxKernel - 1) {1'b1}} << job_i.kernel_last_row), 1'b1};

  for (genvar age = 0; age < MaxKernel; age++) begin : gen_rows
    logic [10:0] image_row;  // above the image, this wraps to more than any height
    assign image_row = 11'(out_row) + 11'(lag) - 11'(age);
    assign rows[age] = kernel_rows[age] && image_row < job_i.height;
  end

  yodann_counter #(
      .Width(ChWidth)
  ) u_channel (
      .clk_i,
      .restart_i(!run_i),
      .step_i(fetch_o),
      .last_i(ChWidth'(job_i.last_input)),
      .count_o(fetch_channel_o),
      .wrap_o(next_row)
  );

  yodann_scan u_input_scan (
      .clk_i,
      .restart_i(!run_i),
      .step_i(next_row),
      .last_row_i(last_row),
      .slots_i(job_i.kernel_last_column),
      .row_o(unused_in_row),
      .column_o(in_column),
      .slot_o(in_slot),
      .next_column_o(next_column)
  );

  yodann_scan u_output_scan (
      .clk_i,
      .restart_i(!run_i),
      .step_i(next_row && caught_up),
      .last_row_i(last_row),
      .slots_i(job_i.kernel_last_column),
      .row_o(out_row),
      .column_o(out_column),
      .slot_o(out_slot),
      .next_column_o(unused_next_out_column)
  );

  // A kernel one column wide never looks back, so nothing is stored for it.
  logic store;
  assign store = in_image && job_i.kernel_last_column != '0;

  always_ff @(posedge clk_i) begin
    if (!run_i) begin
      fetched_all_q <= 1'b0;
      lag_q <= '0;
      fetch_addr_o <= '0;
      fetch_columns_o <= '0;
    end else if (fetch_o) begin
      fetch_addr_o <= next_column ? '0 : fetch_addr_o + 1'b1;
      if (next_column) fetch_columns_o[in_slot] <= store;
      if (next_row && !caught_up) lag_q <= lag_q + 1'b1;
      if (next_row && job_last) fetched_all_q <= 1'b1;
    end
  end

  // Later stages. In each of these vectors bit 0 is the window stage, and the last the sum.

  localparam int Sum = SopStages + 1;

  logic [Sum:0] compute_q, first_q, total_q, job_last_q;
  logic window_q, store_q;

  assign advance = outputs_ready_i || !(compute_q[Sum] && total_q[Sum]);

  always_ff @(posedge clk_i) begin
    if (!run_i) begin
      window_q  <= 1'b0;
      compute_q <= '0;
    end else if (advance) begin
      window_q  <= fetch_o;
      compute_q <= {compute_q[Sum-1:0], fetch_filters_o};
    end
    if (advance) begin
      first_q <= {first_q[Sum-1:0], fetch_channel_o == '0};
      total_q <= {total_q[Sum-1:0], next_row};
      job_last_q <= {job_last_q[Sum-1:0], job_last};
    end
    if (fetch_o) begin
      store_q <= store;
      window_channel_o <= fetch_channel_o;
      window_addr_o <= fetch_addr_o;
      window_slot_o <= in_slot;
      window_pixel_o <= in_image ? pixel_i : '0;
      window_rows_o <= rows;
      window_rotation_o <= out_slot;
    end
  end

  logic go;
  assign go = run_i && advance;

  assign window_o = go && window_q;
  assign window_store_o = window_o && store_q;
  assign window_compute_o = go && compute_q[0];
  assign sop_o = go ? compute_q[SopStages:1] : '0;
  assign sum_o = go && compute_q[Sum];
  assign sum_first_o = first_q[Sum];
  assign sum_total_o = sum_o && total_q[Sum];
  assign sum_job_last_o = job_last_q[Sum];
  assign drained_o = fetched_all_q && compute_q == '0;

`ifdef YODANN_ASSERT
  // verilator coverage_off
  logic ran_q;
  job_t job_q;

  always_ff @(posedge clk_i) {ran_q, job_q} <= {run_i, job_i};

  // It needs
  `YODANN_ASSERT(JobIsStable, !(ran_q && run_i) || job_i == job_q)
  `YODANN_ASSERT(PaddingIsLessThanKernel, !run_i || job_i.pad_bottom <= lag)
  // It promises
  `YODANN_ASSERT_KNOWN(ControlIsKnown, run_i, {fetch_o, fetched_all_q, lag_q, window_store_o,
                                               compute_q, sum_total_o})
  `YODANN_ASSERT(ReadsOnlySlotsInUse, !run_i || (fetch_columns_o >> job_i.kernel_last_column) == '0)
  `YODANN_ASSERT(EachColumnStartsAtAddressZero,
                 !fetch_o || (fetch_addr_o == '0) == ({unused_in_row, fetch_channel_o} == '0))
  `YODANN_ASSERT(EndsInTheLastColumn, !fetch_o || out_column <= last_column)
  `YODANN_ASSERT(DrainsOnlyAfterTheLastPixel, !(run_i && drained_o) || !in_image)
  // verilator coverage_on
`endif

endmodule
