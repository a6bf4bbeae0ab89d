// Ends the simulation at a write that Verilator cannot do, which cocotb would pass over in silence.
//
// cocotb calls the function below. Verilator's own is compiled under the name `unchecked_put_value`.

#include "verilated.h"
#include "vpi_user.h"

extern "C" vpiHandle unchecked_put_value(vpiHandle, p_vpi_value, p_vpi_time, PLI_INT32);

extern "C" vpiHandle vpi_put_value(vpiHandle signal, p_vpi_value value, p_vpi_time time,
                                   PLI_INT32 flags) {
  const vpiHandle event = unchecked_put_value(signal, value, time, flags);
  s_vpi_error_info error;
  if (vpi_chk_error(&error)) {
    const char* what = flags == vpiForceFlag ? "force" : flags == vpiReleaseFlag ? "release" : "write";
    VL_PRINTF("\n%%Refused: Verilator cannot %s %s. It takes only plain writes to the top module's "
              "inputs; Icarus takes Force, Release and writes to any signal\n",
              what, vpi_get_str(vpiName, signal));
    Verilated::threadContextp()->errorCountInc();
    Verilated::threadContextp()->gotFinish(true);
  }
  return event;
}
