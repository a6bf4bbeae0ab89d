// Every memory address is in range, and at most seven banks of the image memory are active.
//
// On the dense chip, the SoP units' split also matches the kernel, whether filters are kept or not.
module prove_memory
  import yodann_pkg::*;
#(
    parameter int NumCh = 32,
    parameter int Dense = 0
) (
    input logic        clk_i,
    input logic        rst_ni,
    input logic        clear_i,
    input logic        in_valid_i,
    input logic [11:0] in_data_i,
    input logic        out0_ready_i,
    input logic        out1_ready_i
);

  localparam int Banks = MemWords / BankWords;
  localparam int ChannelBits = 2 * channel_width(NumCh, Dense) + 1;  // of the loaded filters' shape

  logic in_ready_o, out0_valid_o, out0_last_o, out1_valid_o, out1_last_o, busy_o, error_o;
  logic [11:0] out0_data_o, out1_data_o;
  logic started;

  yodann #(
      .NumCh(NumCh),
      .Dense(Dense)
  ) u_dut (
      .*
  );

  power_on u_power_on (
      .*,
      .started_o(started)
  );

  logic [MemColumns*Banks-1:0] reads, writes;
  logic [MemColumns-1:0] slots_read;

  for (genvar slot = 0; slot < MemColumns; slot++) begin : gen_slot
    for (genvar bank = 0; bank < Banks; bank++) begin : gen_bank
      assign {reads[slot*Banks+bank], writes[slot*Banks+bank]} = {
        u_dut.u_image_memory.gen_slot[slot].gen_bank[bank].u_bank.read_i,
        u_dut.u_image_memory.gen_slot[slot].gen_bank[bank].u_bank.write_i
      };
    end
    assign slots_read[slot] = reads[slot*Banks+:Banks] != '0;
    always_comb assert ($onehot0(reads[slot*Banks+:Banks]));
  end

  // The job, from the header's own fields.
  header_t header;
  logic [17:0] inputs, words, row_start;
  logic [2:0] slots, loaded_last_row, loaded_last_column;
  logic accepted, quad, loaded_quad;

  assign header = u_dut.u_input_interface.header;
  assign inputs = 18'(u_dut.job.last_input) + 1'b1;
  assign words = 18'(header.height) * inputs;
  assign slots = header.kernel_width == 3'd1 ? 3'd1 : header.kernel_width - 1'b1;
  assign row_start = 18'(u_dut.u_controller.u_input_scan.row_o) * inputs;
  assign accepted = u_dut.u_input_interface.state_q inside {[3'd2 : 3'd5]};  // Filters to Pixels
  assign quad = Dense != 0 && header.kernel_height <= 3'd3 && header.kernel_width <= 3'd3;
  assign {loaded_last_row, loaded_last_column} =
      u_dut.u_input_interface.loaded_shape_q[ChannelBits+:6];
  assign loaded_quad = Dense != 0 && loaded_last_row < 3'd3 && loaded_last_column < 3'd3;

  always_comb begin
    one_bank_written : assert ($onehot0(writes));
    if (u_dut.u_input_interface.loaded_q && !error_o) begin
      split_fits_the_filters : assert (u_dut.job.quad == loaded_quad);
    end
    if (accepted) begin
      channels_fit : assert (header.in_channels == 9'(inputs) && inputs <= (18'(NumCh) << quad));
      image_fits : assert (header.height != '0 && words <= (quad ? 18'd3072 : 18'd1024));
      height_fits : assert (header.height <= 11'd1024);
      split_fits_the_job : assert (u_dut.job.quad == quad);
      kernel_exists : assert (header.kernel_width != '0);
    end
    if (u_dut.run) begin
      row_in_range : assert (11'(u_dut.u_controller.u_input_scan.row_o) < header.height);
      channel_in_range : assert (u_dut.fetch_channel <= u_dut.job.last_input);
      // With the two above and `image_fits`, the address is below height x channels.
      address_is_exact : assert (18'(u_dut.fetch_addr) == row_start + 18'(u_dut.fetch_channel));
      slot_in_range : assert (u_dut.u_controller.in_slot < slots);
      rotation_in_range : assert (u_dut.u_controller.out_slot < slots);
      only_used_slots_read : assert ((u_dut.fetch_columns >> u_dut.job.kernel_last_column) == '0);
      // So a deep column never runs past the last slot.
      no_read_is_lost :
      assert ($countones(slots_read) == (u_dut.fetch ? $countones(u_dut.fetch_columns) : 0));
      no_write_is_lost : assert ((writes != '0) == u_dut.window_store);
      if (u_dut.u_controller.window_q) begin
        write_slot_in_range : assert (u_dut.window_slot < slots);
        write_channel_in_range : assert (u_dut.window_channel <= u_dut.job.last_input);
        // A write goes to the address just read: the one before the next, or a column's last.
        write_address_follows :
        assert (u_dut.fetch_addr == '0 ? 18'(u_dut.window_addr) + 1'b1 == words :
                    u_dut.window_addr + 1'b1 == u_dut.fetch_addr);
      end
    end
    seven_banks_active : cover ($countones(reads) == MemColumns && writes != '0);
    second_row : cover (u_dut.fetch && row_start > 18'd1);
  end

  if (Dense != 0) begin : gen_dense
    always_comb deep_job : cover (accepted && words == 18'd3072 && inputs == 18'(2 * NumCh));
  end

endmodule
