// Records waves only from +waves_from on, and for +waves_for. Both are in ns.
//
// cocotb's main program dumps at every step, and has no such option. It is compiled after this file,
// in the same unit, so the macro at the end takes the place of its call `tfp->dump(time)`.

#if VM_TRACE
#include <cmath>
#include <string>

#include "verilated_vcd_c.h"

static double plusarg_in_steps(const std::string& name, double otherwise) {
  const std::string given = Verilated::commandArgsPlusMatch(name.c_str());
  const double steps_a_ns = std::pow(10, -9 - Verilated::timeprecision());
  return given.empty() ? otherwise : std::stod(given.substr(given.find('=') + 1)) * steps_a_ns;
}

static bool in_window(double time) {
  static const double from = plusarg_in_steps("waves_from=", 0);
  static const double length = plusarg_in_steps("waves_for=", INFINITY);
  return from <= time && time <= from + length;
}

#define dump(time) isOpen() && in_window(time) ? tfp->dump(time) : void()
#endif
