/* What the firmware needs of the system in soc.sv. For a board of your own, replace board.c. */
#ifndef BOARD_H
#define BOARD_H

#include "yodann_engine.h"

/* The engine's registers and interrupt, with this memory for its program. */
yodann_board board_with_memory(void *memory, uint32_t bytes);

void board_print(char character);

/* Clock cycles since the reset, and those of them in which the core slept. Both wrap. */
uint32_t board_cycles(void);
uint32_t board_cycles_asleep(void);

#endif /* BOARD_H */
