// Every memory address is in range, and at most seven banks of the image memory are active.
module prove_memory
  import yodann_pkg::*;
#(
    parameter int NumCh = 32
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

  logic in_ready_o, out0_valid_o, out0_last_o, out1_valid_o, out1_last_o, busy_o, error_o;
  logic [11:0] out0_data_o, out1_data_o;
  logic started;

  yodann #(.NumCh(NumCh)) u_dut (.*);

  power_on u_power_on (
      .*,
      .started_o(started)
  );

  logic [MemColumns*Banks-1:0] reads, writes;

  for (genvar slot = 0; slot < MemColumns; slot++) begin : gen_slot
    for (genvar bank = 0; bank < Banks; bank++) begin : gen_bank
      assign {reads[slot*Banks+bank], writes[slot*Banks+bank]} = {
        u_dut.u_image_memory.gen_slot[slot].gen_bank[bank].u_bank.read_i,
        u_dut.u_image_memory.gen_slot[slot].gen_bank[bank].u_bank.write_i
      };
    end
    always_comb assert ($onehot0(reads[slot*Banks+:Banks]));
  end

  // The job, from the header's own fields.
  header_t header;
  logic [15:0] inputs, words, row_start;
  logic [2:0] slots;
  logic accepted;

  assign header = u_dut.u_input_interface.header;
  assign inputs = 16'(u_dut.job.last_input) + 1'b1;
  assign words = 16'(header.height) * inputs;
  assign slots = header.kernel_width == 3'd1 ? 3'd1 : header.kernel_width - 1'b1;
  assign row_start = 16'(u_dut.u_controller.u_input_scan.row_o) * inputs;
  assign accepted = u_dut.u_input_interface.state_q inside {[3'd2 : 3'd5]};  // Filters to Pixels

  always_comb begin
    one_bank_written : assert ($onehot0(writes));
    if (accepted) begin
      channels_fit : assert (header.in_channels == 9'(inputs));
      image_fits : assert (header.height != '0 && words <= 16'(MemWords));
      kernel_exists : assert (header.kernel_width != '0);
    end
    if (u_dut.run) begin
      row_in_range : assert (11'(u_dut.u_controller.u_input_scan.row_o) < header.height);
      channel_in_range : assert (u_dut.fetch_channel <= u_dut.job.last_input);
      // With the two above and `image_fits`, the address is below height x channels.
      address_is_exact : assert (16'(u_dut.fetch_addr) == row_start + 16'(u_dut.fetch_channel));
      slot_in_range : assert (u_dut.u_controller.in_slot < slots);
      rotation_in_range : assert (u_dut.u_controller.out_slot < slots);
      only_used_slots_read : assert (u_dut.fetch_columns >> u_dut.job.kernel_last_column == '0);
      if (u_dut.u_controller.window_q) begin
        write_slot_in_range : assert (u_dut.window_slot < slots);
        write_channel_in_range : assert (u_dut.window_channel <= u_dut.job.last_input);
        // A write goes to the address just read: the one before the next, or a column's last.
        write_address_follows :
        assert (u_dut.fetch_addr == '0 ? 16'(u_dut.window_addr) + 1'b1 == words :
                    u_dut.window_addr + 1'b1 == u_dut.fetch_addr);
      end
    end
    seven_banks_active : cover ($countones(reads) == MemColumns && writes != '0);
    second_row : cover (u_dut.fetch && row_start > 16'd1);
  end

endmodule
