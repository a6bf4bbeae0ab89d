// The macros with which each unit states its contract, at the end of its file.
//
//   YODANN_ASSERT(Name, holds)              `holds` is 1 at every rising edge of `clk_i`
//   YODANN_ASSERT_KNOWN(Name, used, value)  `value` has no X or Z at an edge at which it is `used`
//
// They are immediate assertions, since Icarus has no concurrent ones, so a unit that looks back a
// cycle keeps a register for it. Each reports only its first failure.
//
// With SYNTHESIS or YODANN_NO_ASSERTIONS the macros are not defined, and the units leave their
// contracts out. YODANN_FORMAL words them for a proof, which has no X.
`ifdef YODANN_FORMAL

`define YODANN_ASSERT(name, holds) always_comb name : assert (holds);
`define YODANN_ASSERT_KNOWN(name, used, value)

`elsif SYNTHESIS
`elsif YODANN_NO_ASSERTIONS
`else

// Until the first reset has taken effect, the registers may hold anything. Most units have no reset
// pin, so the input interface tells them through this variable.
package yodann_assert_pkg;
  // A design may have several chips, or only a unit of one.
  // verilator lint_save
  // verilator lint_off MULTIDRIVEN
  // verilator lint_off UNDRIVEN
  // verilator lint_off UNUSEDSIGNAL
  bit checking;
  // verilator lint_restore
endpackage

// Each macro is one line, since Icarus 11 would give a wrong line number after a longer one.
`define YODANN_VERDICT(holds) (holds) === 1'b0 ? "does not hold" : "has an X or Z"
`define YODANN_FAIL(id, holds) begin failed <= 1'b1; $error(`"id %s`", `YODANN_VERDICT(holds)); end
`define YODANN_EXCUSED !yodann_assert_pkg::checking || failed
`define YODANN_CHECK(id, holds) assert (`YODANN_EXCUSED || (holds)) else `YODANN_FAIL(id, holds)
`define YODANN_ONCE(id, holds) begin : id bit failed; `YODANN_CHECK(id, holds) end
`define YODANN_ASSERT(name, holds) always @(posedge clk_i) `YODANN_ONCE(name, holds)

// A comparison gives X if its operands have any X or Z.
`define YODANN_ASSERT_KNOWN(name, used, value) `YODANN_ASSERT(name, !(used) || (value) == (value))

`endif
