/* The engine's runtime for a host, with each write of a register passed to the test. */

#include <stdint.h>

void (*store_register)(volatile uint32_t *address, uint32_t value);
#define YODANN_ENGINE_STORE store_register

#include "program.h"
#include "yodann_engine.c"

const yodann_program program = YODANN_PROGRAM;
