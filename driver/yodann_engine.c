#include "yodann_engine.h"

#include "yodann_engine_registers.h"

#define REGISTER(board, name) ((board)->registers + offsetof(yodann_engine_t, name) / 4)
#define READ(board, name) (*REGISTER(board, name))
#define WRITE(board, name, value) YODANN_ENGINE_STORE(REGISTER(board, name), value)

/* A test on a host puts its model of the registers here. */
#ifndef YODANN_ENGINE_STORE
#define YODANN_ENGINE_STORE(address, value) (*(address) = (value))
#endif

#define ENDED (YODANN_ENGINE__STATUS__DONE_bm | YODANN_ENGINE__STATUS__ERROR_bm)

enum { BASE_ALIGNMENT = 64, SIZE_ALIGNMENT = 8, DESCRIPTOR_BYTES = 128 };
enum { CLOSED, EMPTY, HAS_INPUT, RUNNING, HAS_OUTPUT };

/* zlib's CRC-32. It is linear, so a byte's entry is the exclusive or of those of its bits. */
#define CRC_BIT(byte, bit, entry) (((byte) >> (bit) & 1) ? (entry) : 0u)
#define CRC_1(n)                                                                          \
    (CRC_BIT(n, 0, 0x77073096u) ^ CRC_BIT(n, 1, 0xee0e612cu) ^ CRC_BIT(n, 2, 0x076dc419u) ^ \
     CRC_BIT(n, 3, 0x0edb8832u) ^ CRC_BIT(n, 4, 0x1db71064u) ^ CRC_BIT(n, 5, 0x3b6e20c8u) ^ \
     CRC_BIT(n, 6, 0x76dc4190u) ^ CRC_BIT(n, 7, 0xedb88320u))
#define CRC_4(n) CRC_1(n), CRC_1(n + 1), CRC_1(n + 2), CRC_1(n + 3)
#define CRC_16(n) CRC_4(n), CRC_4(n + 4), CRC_4(n + 8), CRC_4(n + 12)
#define CRC_64(n) CRC_16(n), CRC_16(n + 16), CRC_16(n + 32), CRC_16(n + 48)

static const uint32_t crc_table[256] = {CRC_64(0), CRC_64(64), CRC_64(128), CRC_64(192)};

static uint32_t crc_step(uint32_t crc) { return crc_table[crc & 0xff] ^ (crc >> 8); }

/* It reads whole words, since the memory may be slow. */
static uint32_t crc32(const volatile uint32_t *words, uint32_t bytes) {
    uint32_t crc = 0xffffffffu;
    for (const volatile uint32_t *end = words + bytes / 4; words != end; ++words)
        crc = crc_step(crc_step(crc_step(crc_step(crc ^ *words))));
    for (uint32_t n = 0; n < bytes % 4; ++n)
        crc = crc_step(crc ^ ((const volatile uint8_t *)words)[n]);
    return ~crc;
}

static uint32_t format_of(uint32_t config) {
    return (config & YODANN_ENGINE__CONFIG__FORMAT_bm) >> YODANN_ENGINE__CONFIG__FORMAT_bp;
}

/* `built_for` and `config` are values of the CONFIG register. */
static yodann_engine_status check_config(uint32_t built_for, uint32_t config) {
    if (format_of(built_for) != format_of(config)) return YODANN_ENGINE_OTHER_FORMAT;
    return built_for == config ? YODANN_ENGINE_OK : YODANN_ENGINE_OTHER_CHIP;
}

/* Whether each of its integers is aligned, and lies within the memory. */
static bool tensor_fits(const yodann_tensor *tensor, uint32_t memory_bytes) {
    const uint32_t odd = tensor->bytes - 1;
    if (tensor->bytes != 2 && tensor->bytes != 4) return false;
    if (tensor->rank < 1 || tensor->rank > YODANN_MAX_RANK || (tensor->offset & odd)) return false;
    int64_t first = tensor->offset, end = first + tensor->bytes;
    uint64_t length = 1;
    for (uint32_t axis = 0; axis < tensor->rank; ++axis) {
        length *= tensor->shape[axis];
        if (length < 1 || length > INT32_MAX) return false;
        const int64_t reach = (int64_t)tensor->strides[axis] * (tensor->shape[axis] - 1);
        if (reach != 0 && ((uint32_t)tensor->strides[axis] & odd)) return false;
        if (reach < 0) first += reach;
        else end += reach;
        if (first < 0 || end > memory_bytes) return false;
    }
    return true;
}

static bool facts_agree(const yodann_program *p) {
    return p->bytes >= DESCRIPTOR_BYTES && p->bytes <= p->memory_bytes &&
           p->memory_bytes % SIZE_ALIGNMENT == 0 && p->input.bytes == 2 &&
           p->input_low <= p->input_high && tensor_fits(&p->input, p->memory_bytes) &&
           tensor_fits(&p->output, p->memory_bytes);
}

static yodann_engine_status check_memory(const yodann_board *board, uint32_t needed) {
    if (board->bus_address % BASE_ALIGNMENT || (uintptr_t)board->memory % sizeof(uint32_t))
        return YODANN_ENGINE_MISALIGNED_MEMORY;
    if (board->memory_bytes < needed) return YODANN_ENGINE_SMALL_MEMORY;
    if (needed - 1 > UINT32_MAX - board->bus_address) return YODANN_ENGINE_BAD_WINDOW;
    return YODANN_ENGINE_OK;
}

yodann_engine_status yodann_engine_open(yodann_engine *engine, const yodann_board *board,
                                        const yodann_program *program, size_t file_bytes) {
    engine->cycles = 0;
    engine->board = board;
    engine->program = program;
    engine->state = CLOSED;

    if (READ(board, ID) != YODANN_ENGINE__ID__ID_reset) return YODANN_ENGINE_NOT_FOUND;
    if (program->format != YODANN_ENGINE_FORMAT) return YODANN_ENGINE_OTHER_FORMAT;
    const uint32_t config = READ(board, CONFIG);
    yodann_engine_status status = check_config(program->config, config);
    if (status) return status;
    if (!facts_agree(program)) return YODANN_ENGINE_BAD_FACTS;
    status = check_memory(board, program->memory_bytes);
    if (status) return status;

    /* A descriptor begins with the CONFIG that it is for, which tells more than a checksum does. */
    const volatile uint32_t *file = (const volatile uint32_t *)board->memory;
    status = file_bytes >= sizeof *file ? check_config(*file, config) : YODANN_ENGINE_OK;
    if (status) return status;
    if (file_bytes != program->bytes) return YODANN_ENGINE_WRONG_FILE_LENGTH;
    if (crc32(file, program->bytes) != program->crc32) return YODANN_ENGINE_CORRUPT_FILE;

    /* All of it: a dirty line of the cache could later overwrite what the engine has written. */
    if (board->flush) board->flush(board->memory, program->memory_bytes);
    engine->state = EMPTY;
    return YODANN_ENGINE_OK;
}

size_t yodann_tensor_length(const yodann_tensor *tensor) {
    size_t length = 1;
    for (uint32_t axis = 0; axis < tensor->rank && axis < YODANN_MAX_RANK; ++axis)
        length *= tensor->shape[axis];
    return length;
}

/* Visits a tensor's rows in order. A row runs along the last axis. */
typedef struct row_cursor {
    uint32_t offset, left[YODANN_MAX_RANK]; /* the steps that each axis has left */
} row_cursor;

static void first_row(row_cursor *row, const yodann_tensor *tensor) {
    row->offset = tensor->offset;
    for (uint32_t axis = 0; axis < tensor->rank; ++axis) row->left[axis] = tensor->shape[axis];
}

/* Returns false after the last. */
static bool next_row(row_cursor *row, const yodann_tensor *tensor) {
    for (uint32_t axis = tensor->rank - 1; axis-- > 0;) {
        row->offset += (uint32_t)tensor->strides[axis];
        if (--row->left[axis] > 0) return true;
        row->offset -= (uint32_t)tensor->strides[axis] * tensor->shape[axis];
        row->left[axis] = tensor->shape[axis];
    }
    return false;
}

/* Calls a function of the board's, if it has it, for the bytes that a tensor spans. */
static void synchronise(void (*function)(void *, size_t), void *memory,
                        const yodann_tensor *tensor) {
    if (!function) return;
    uint32_t first = tensor->offset, end = first + tensor->bytes;
    for (uint32_t axis = 0; axis < tensor->rank; ++axis) {
        const uint32_t reach = (uint32_t)tensor->strides[axis] * (tensor->shape[axis] - 1);
        if (tensor->strides[axis] < 0) first += reach;
        else end += reach;
    }
    function((uint8_t *)memory + first, end - first);
}

yodann_engine_status yodann_engine_place_input(yodann_engine *engine, const int16_t *values,
                                               size_t length) {
    if (engine->state == CLOSED) return YODANN_ENGINE_NOT_OPEN;
    if (engine->state == RUNNING) return YODANN_ENGINE_BUSY;
    engine->state = EMPTY; /* so that no start takes an earlier input, or half of this one */
    const yodann_tensor *input = &engine->program->input;
    if (!values || length != yodann_tensor_length(input)) return YODANN_ENGINE_WRONG_INPUT_LENGTH;

    const int32_t low = engine->program->input_low, high = engine->program->input_high;
    const uint32_t width = input->shape[input->rank - 1];
    const uint32_t stride = (uint32_t)input->strides[input->rank - 1];
    uint8_t *memory = (uint8_t *)engine->board->memory;
    row_cursor row;
    first_row(&row, input);
    do {
        uint32_t offset = row.offset;
        for (const int16_t *end = values + width; values != end; ++values, offset += stride) {
            if (*values < low || *values > high) return YODANN_ENGINE_INPUT_OUT_OF_RANGE;
            *(volatile int16_t *)(void *)(memory + offset) = *values;
        }
    } while (next_row(&row, input));
    synchronise(engine->board->flush, memory, input);
    engine->state = HAS_INPUT;
    return YODANN_ENGINE_OK;
}

yodann_engine_status yodann_engine_start(yodann_engine *engine) {
    if (engine->state == CLOSED) return YODANN_ENGINE_NOT_OPEN;
    const yodann_board *board = engine->board;
    if (engine->state == RUNNING || (READ(board, STATUS) & YODANN_ENGINE__STATUS__BUSY_bm))
        return YODANN_ENGINE_BUSY;
    if (engine->state != HAS_INPUT) return YODANN_ENGINE_NO_INPUT;

    engine->state = RUNNING;
    WRITE(board, STATUS, ENDED); /* a start does not clear them */
    WRITE(board, BASE, board->bus_address);
    WRITE(board, SIZE, engine->program->memory_bytes);
    WRITE(board, IRQ_ENABLE,
          YODANN_ENGINE__IRQ_ENABLE__DONE_bm | YODANN_ENGINE__IRQ_ENABLE__ERROR_bm);
    WRITE(board, CONTROL, YODANN_ENGINE__CONTROL__START_bm);
    return YODANN_ENGINE_OK;
}

yodann_engine_status yodann_engine_poll(yodann_engine *engine) {
    if (engine->state == CLOSED) return YODANN_ENGINE_NOT_OPEN;
    if (engine->state != RUNNING) return YODANN_ENGINE_NOT_STARTED;
    const yodann_board *board = engine->board;
    const uint32_t status = READ(board, STATUS);
    if (!(status & ENDED)) return YODANN_ENGINE_BUSY;

    WRITE(board, STATUS, ENDED);
    engine->cycles = READ(board, CYCLES);
    if (status & YODANN_ENGINE__STATUS__ERROR_bm) {
        engine->state = EMPTY;
        const uint32_t cause =
            (status & YODANN_ENGINE__STATUS__CAUSE_bm) >> YODANN_ENGINE__STATUS__CAUSE_bp;
        const bool known = cause >= 1 && cause <= YODANN_ENGINE_ILLEGAL_DESCRIPTOR;
        return known ? (yodann_engine_status)cause : YODANN_ENGINE_UNKNOWN_CAUSE;
    }
    synchronise(board->invalidate, board->memory, &engine->program->output);
    engine->state = HAS_OUTPUT;
    return YODANN_ENGINE_OK;
}

yodann_engine_status yodann_engine_wait(yodann_engine *engine) {
    yodann_engine_status status;
    while ((status = yodann_engine_poll(engine)) == YODANN_ENGINE_BUSY) {
        if (engine->board->sleep && !engine->board->sleep()) return yodann_engine_poll(engine);
    }
    return status;
}

void yodann_engine_abort(const yodann_board *board) {
    WRITE(board, CONTROL, YODANN_ENGINE__CONTROL__ABORT_bm);
}

yodann_engine_status yodann_engine_read_output(const yodann_engine *engine, int32_t *values,
                                               size_t capacity) {
    if (engine->state == CLOSED) return YODANN_ENGINE_NOT_OPEN;
    if (engine->state == RUNNING) return YODANN_ENGINE_BUSY;
    if (engine->state != HAS_OUTPUT) return YODANN_ENGINE_NO_OUTPUT;
    const yodann_tensor *output = &engine->program->output;
    if (!values || capacity < yodann_tensor_length(output)) return YODANN_ENGINE_SHORT_BUFFER;

    const uint32_t width = output->shape[output->rank - 1];
    const uint32_t stride = (uint32_t)output->strides[output->rank - 1];
    const uint8_t *memory = (const uint8_t *)engine->board->memory;
    row_cursor row;
    first_row(&row, output);
    do {
        uint32_t offset = row.offset;
        for (const int32_t *end = values + width; values != end; ++values, offset += stride) {
            const void *place = memory + offset;
            *values = output->bytes == 2 ? *(const volatile int16_t *)place
                                         : *(const volatile int32_t *)place;
        }
    } while (next_row(&row, output));
    return YODANN_ENGINE_OK;
}

const char *yodann_engine_message(yodann_engine_status status) {
    switch (status) {
    case YODANN_ENGINE_OK: return "no error";
    case YODANN_ENGINE_ABORTED: return "the run was aborted";
    case YODANN_ENGINE_READ_ERROR: return "the memory answered a read of the engine's with an error";
    case YODANN_ENGINE_WRITE_ERROR:
        return "the memory answered a write of the engine's with an error";
    case YODANN_ENGINE_BAD_WINDOW: return "the memory passes the end of the engine's 32-bit bus";
    case YODANN_ENGINE_OUTSIDE_WINDOW: return "the program gave an address outside its memory";
    case YODANN_ENGINE_OTHER_FORMAT:
        return "the program's format is unknown, or it is no program; build it with this release";
    case YODANN_ENGINE_OTHER_CHIP:
        return "the program is for another chip; build it with this one's --channels and --dense";
    case YODANN_ENGINE_ILLEGAL_DESCRIPTOR: return "the program has an illegal descriptor";
    case YODANN_ENGINE_UNKNOWN_CAUSE: return "the run failed, for a cause that is unknown";
    case YODANN_ENGINE_NOT_FOUND: return "no engine is at the registers' address: its ID differs";
    case YODANN_ENGINE_MISALIGNED_MEMORY: return "the memory must begin at a multiple of 64 bytes";
    case YODANN_ENGINE_SMALL_MEMORY: return "the memory is smaller than YODANN_PROGRAM_MEMORY_BYTES";
    case YODANN_ENGINE_BAD_FACTS: return "the facts from program.h contradict each other";
    case YODANN_ENGINE_WRONG_FILE_LENGTH:
        return "program.bin is cut short, or is not program.h's: its length differs";
    case YODANN_ENGINE_CORRUPT_FILE:
        return "program.bin is corrupt, or is not program.h's: its CRC-32 differs";
    case YODANN_ENGINE_WRONG_INPUT_LENGTH: return "the input's length is not that of its shape";
    case YODANN_ENGINE_INPUT_OUT_OF_RANGE:
        return "an input value is outside YODANN_PROGRAM_INPUT_LOW to YODANN_PROGRAM_INPUT_HIGH";
    case YODANN_ENGINE_SHORT_BUFFER: return "the buffer is too short for the output";
    case YODANN_ENGINE_NOT_OPEN: return "no program is open";
    case YODANN_ENGINE_NO_INPUT: return "each start needs an input to be placed first";
    case YODANN_ENGINE_NOT_STARTED: return "there is no run to wait for";
    case YODANN_ENGINE_BUSY: return "a run is under way";
    case YODANN_ENGINE_NO_OUTPUT: return "there is no output: no run of this input has ended well";
    }
    return "unknown status";
}
