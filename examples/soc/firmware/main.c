/* Classifies each input on the engine, and prints its class. */

#include "board.h"
#include "program.h"
#include "yodann_engine.h"

/* These are in the shared memory; see data.S. */
extern const int16_t inputs[], inputs_end[];
extern uint8_t program_memory[], program_file_end[], program_memory_end[];
extern int32_t outputs[], outputs_end[];

static const yodann_program program = YODANN_PROGRAM;

static void print(const char *text) {
    while (*text) board_print(*text++);
}

static void print_unsigned(uint32_t number) {
    if (number >= 10) print_unsigned(number / 10);
    board_print((char)('0' + number % 10));
}

static void print_field(const char *before, uint32_t number) {
    print(before);
    print_unsigned(number);
}

static void print_outputs(size_t length) {
    print("outputs:");
    for (size_t n = 0; n < length; ++n) {
        if (outputs[n] < 0) print_field(" -", -(uint32_t)outputs[n]);
        else print_field(" ", (uint32_t)outputs[n]);
    }
    print("\n");
}

/* The first of the greatest. */
static size_t top_class(const int32_t *scores, size_t length) {
    size_t top = 0;
    for (size_t n = 1; n < length; ++n) {
        if (scores[n] > scores[top]) top = n;
    }
    return top;
}

static yodann_engine_status classify(yodann_engine *engine, const int16_t *input, size_t *class) {
    yodann_engine_status status =
        yodann_engine_place_input(engine, input, yodann_tensor_length(&program.input));
    if (!status) status = yodann_engine_start(engine);
    if (!status) status = yodann_engine_wait(engine);
    if (!status) status = yodann_engine_read_output(engine, outputs, (size_t)(outputs_end - outputs));
    if (!status) *class = top_class(outputs, yodann_tensor_length(&program.output));
    return status;
}

static int fail(yodann_engine_status status) {
    print("error: ");
    print(yodann_engine_message(status));
    print("\n");
    return 1;
}

int main(void) {
    const yodann_board board =
        board_with_memory(program_memory, (uint32_t)(program_memory_end - program_memory));
    const size_t file_bytes = (size_t)(program_file_end - program_memory);
    yodann_engine engine;
    yodann_engine_status status = yodann_engine_open(&engine, &board, &program, file_bytes);
    if (status) return fail(status);
    const uint32_t opened = board_cycles();
    print_field("checked the program's ", file_bytes);
    print_field(" bytes in ", opened);
    print(" cycles\n");

    const size_t length = yodann_tensor_length(&program.input);
    for (size_t number = 0; inputs + number * length < inputs_end; ++number) {
        const uint32_t began = board_cycles(), slept = board_cycles_asleep();
        size_t class;
        status = classify(&engine, inputs + number * length, &class);
        if (status) return fail(status);
        const uint32_t total = board_cycles() - began, asleep = board_cycles_asleep() - slept;

        print_outputs(yodann_tensor_length(&program.output));
        print_field("input ", number);
        print_field(": class ", class);
        print_field("; cycles: engine ", engine.cycles);
        print_field(", core ", total - asleep);
        print_field(", in all ", total);
        print("\n");
    }
    return 0;
}
