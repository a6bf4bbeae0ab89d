// A stream with side-band signals that passes straight through, unless there is noise.
module wires (
    input  logic       clk_i,
    input  logic       s_valid,
    output logic       s_ready,
    input  logic [7:0] s_data,
    input  logic       s_last,
    input  logic [2:0] s_tuser,
    input  logic [1:0] s_tkeep,
    input  logic [2:0] noise,
    output logic       m_valid,
    input  logic       m_ready,
    output logic [7:0] m_data,
    output logic       m_last,
    output logic [2:0] m_tuser,
    output logic [1:0] m_tkeep
);
  assign {m_valid, s_ready, m_data, m_last} = {s_valid, m_ready, s_data, s_last};
  assign {m_tuser, m_tkeep} = {s_tuser ^ noise, s_tkeep};
endmodule
