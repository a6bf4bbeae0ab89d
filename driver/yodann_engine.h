/* Runs a program of `yodann build` on the engine. docs/reference/c-runtime.md describes it.
 *
 * The runtime is freestanding C99 for a little-endian core. It allocates nothing, calls no library,
 * and has no floating point. Lengths and capacities of arrays count elements, not bytes.
 *
 *     #include "program.h"
 *     #include "yodann_engine.h"
 *
 *     static const yodann_program program = YODANN_PROGRAM;
 *     yodann_engine engine;
 *
 *     // Put program.bin at the start of board.memory. Then, once:
 *     yodann_engine_status status = yodann_engine_open(&engine, &board, &program, file_bytes);
 *     // For each input:
 *     if (!status) status = yodann_engine_place_input(&engine, pixels, pixel_count);
 *     if (!status) status = yodann_engine_start(&engine);
 *     if (!status) status = yodann_engine_wait(&engine);
 *     if (!status) status = yodann_engine_read_output(&engine, scores, score_count);
 *     if (status) return fail(yodann_engine_message(status));
 */
#ifndef YODANN_ENGINE_H
#define YODANN_ENGINE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define YODANN_ENGINE_FORMAT 1 /* of the programs that this runtime knows */
#define YODANN_MAX_RANK 8

/* Where an input or an output lies in the program's memory. */
typedef struct yodann_tensor {
    uint32_t offset;
    uint32_t rank;
    uint32_t shape[YODANN_MAX_RANK];
    int32_t strides[YODANN_MAX_RANK]; /* in bytes */
    uint32_t bytes;                   /* of one integer */
} yodann_tensor;

/* The facts of program.h. YODANN_PROGRAM initialises it from the one that you have included. */
typedef struct yodann_program {
    uint32_t format, config, bytes, crc32, memory_bytes;
    yodann_tensor input, output;
    int32_t input_low, input_high;
} yodann_program;

#define YODANN_PROGRAM                                                                        \
    {                                                                                         \
        YODANN_PROGRAM_FORMAT, YODANN_PROGRAM_CONFIG, YODANN_PROGRAM_BYTES,                   \
        YODANN_PROGRAM_CRC32, YODANN_PROGRAM_MEMORY_BYTES,                                    \
        {YODANN_PROGRAM_INPUT_OFFSET, YODANN_PROGRAM_INPUT_RANK, YODANN_PROGRAM_INPUT_SHAPE,  \
         YODANN_PROGRAM_INPUT_STRIDES, YODANN_PROGRAM_INPUT_BYTES},                           \
        {YODANN_PROGRAM_OUTPUT_OFFSET, YODANN_PROGRAM_OUTPUT_RANK,                            \
         YODANN_PROGRAM_OUTPUT_SHAPE, YODANN_PROGRAM_OUTPUT_STRIDES,                          \
         YODANN_PROGRAM_OUTPUT_BYTES},                                                        \
        YODANN_PROGRAM_INPUT_LOW, YODANN_PROGRAM_INPUT_HIGH                                   \
    }

/* All that the runtime knows of your system. Each function may be NULL. */
typedef struct yodann_board {
    volatile uint32_t *registers; /* the engine's, mapped as a device */
    void *memory;                 /* for one program, as the core addresses it */
    uint32_t bus_address;         /* the same place as the engine addresses it; a multiple of 64 */
    uint32_t memory_bytes;        /* at least the program's */

    /* Sleeps until the engine's interrupt line is high, or not at all if it is high already. It may
     * wake early. It returns false to give up, as at a time limit. Without it, the runtime polls. */
    bool (*sleep)(void);
    /* For a core that has a cache, or that reorders accesses. After `flush`, the engine must see
     * what the core wrote to these bytes. After `invalidate`, the core must see the engine's. */
    void (*flush)(void *start, size_t bytes);
    void (*invalidate)(void *start, size_t bytes);
} yodann_board;

/* One open program. Several can take turns on one engine, each with a memory of its own. */
typedef struct yodann_engine {
    uint32_t cycles; /* the CYCLES register after the last run; the other fields are private */
    const yodann_board *board;
    const yodann_program *program;
    int state;
} yodann_engine;

/* The numbers are stable: new ones are added at the end. */
typedef enum yodann_engine_status {
    YODANN_ENGINE_OK = 0,
    /* The causes in the STATUS register. yodann_engine_open also gives 6 and 7. */
    YODANN_ENGINE_ABORTED = 1,
    YODANN_ENGINE_READ_ERROR = 2,
    YODANN_ENGINE_WRITE_ERROR = 3,
    YODANN_ENGINE_BAD_WINDOW = 4,
    YODANN_ENGINE_OUTSIDE_WINDOW = 5,
    YODANN_ENGINE_OTHER_FORMAT = 6,
    YODANN_ENGINE_OTHER_CHIP = 7,
    YODANN_ENGINE_ILLEGAL_DESCRIPTOR = 8,
    YODANN_ENGINE_UNKNOWN_CAUSE = 15,
    /* The board and the program. */
    YODANN_ENGINE_NOT_FOUND = 16,
    YODANN_ENGINE_MISALIGNED_MEMORY = 17,
    YODANN_ENGINE_SMALL_MEMORY = 18,
    YODANN_ENGINE_BAD_FACTS = 19,
    YODANN_ENGINE_WRONG_FILE_LENGTH = 20,
    YODANN_ENGINE_CORRUPT_FILE = 21,
    /* The caller's arrays. */
    YODANN_ENGINE_WRONG_INPUT_LENGTH = 22,
    YODANN_ENGINE_INPUT_OUT_OF_RANGE = 23,
    YODANN_ENGINE_SHORT_BUFFER = 24,
    /* The order of the calls. */
    YODANN_ENGINE_NOT_OPEN = 25,
    YODANN_ENGINE_NO_INPUT = 26,
    YODANN_ENGINE_NOT_STARTED = 27,
    YODANN_ENGINE_BUSY = 28,
    YODANN_ENGINE_NO_OUTPUT = 29
} yodann_engine_status;

/* Checks the engine, the memory, and the `file_bytes` bytes of program.bin that the memory begins
 * with, all of which it reads. `board` and `program` must last as long as `engine` is used. */
yodann_engine_status yodann_engine_open(yodann_engine *engine, const yodann_board *board,
                                        const yodann_program *program, size_t file_bytes);

/* The product of the shape. */
size_t yodann_tensor_length(const yodann_tensor *tensor);

/* Takes one input in the model's own order, with the last axis fastest. Each integer is a value
 * over YODANN_PROGRAM_INPUT_SCALE, from input_low to input_high. A run may overwrite its input, so
 * each start needs this call. It may overwrite the last output, so read that first. */
yodann_engine_status yodann_engine_place_input(yodann_engine *engine, const int16_t *values,
                                               size_t length);

/* Enables the interrupt, starts the engine, and returns at once. */
yodann_engine_status yodann_engine_start(yodann_engine *engine);

/* Returns YODANN_ENGINE_BUSY while the run is under way. Once it has ended, this lowers the
 * interrupt and says how it ended, one time. */
yodann_engine_status yodann_engine_poll(yodann_engine *engine);

/* Polls and sleeps in turn until the run has ended. If `sleep` gives up, it returns
 * YODANN_ENGINE_BUSY and the run goes on: wait again, or abort it and then wait. */
yodann_engine_status yodann_engine_wait(yodann_engine *engine);

/* Asks the engine to end its run, if it has one. The memory is in use until the run has ended. */
void yodann_engine_abort(const yodann_board *board);

/* Gives the output of a run that ended well, in the model's own order. Each value is its integer
 * times YODANN_PROGRAM_OUTPUT_SCALE. */
yodann_engine_status yodann_engine_read_output(const yodann_engine *engine, int32_t *values,
                                               size_t capacity);

/* Returns a static string, never NULL. */
const char *yodann_engine_message(yodann_engine_status status);

#ifdef __cplusplus
}
#endif

#endif /* YODANN_ENGINE_H */
