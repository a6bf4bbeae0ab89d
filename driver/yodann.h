/* Turns convolutions into YodaNN's input words, and its output words into results.
 *
 * The words are format 1 of docs/stream-format.md, each in the low twelve bits of a uint16_t.
 * Moving them to and from the chip is the caller's part. The driver is freestanding C99 that keeps
 * no state and allocates nothing. A function that refuses writes nothing. Lengths and capacities
 * count elements, not bytes. Pointers must be valid unless NULL is allowed below, and a buffer
 * that is written must not overlap another argument.
 *
 *     const yodann_chip chip = {.num_ch = 32, .multi_kernel = true};
 *     const yodann_header job = {.in_channels = 3, .out_channels = 8, .height = 32, .width = 32,
 *                                .kernel_height = 3, .kernel_width = 3};
 *     const yodann_sizes n = yodann_measure(&job);
 *
 *     yodann_status status = yodann_encode(&chip, &job, NULL, pixels, weights, scales, biases,
 *                                          words, sizeof words / sizeof *words);
 *     if (status != YODANN_OK) return fail(yodann_message(status));
 *     // Your transport. It must drain both outputs while it sends, or the chip stalls.
 *     transfer(words, n.in_words, out0, n.out_words[0], out1, n.out_words[1]);
 *     status = yodann_decode(&job, out0, n.out_words[0], out1, n.out_words[1],
 *                            results, sizeof results / sizeof *results);
 */
#ifndef YODANN_H
#define YODANN_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The RTL parameters NumCh, MultiKernel and Dense. Initialise all of it, as the example does. */
typedef struct yodann_chip {
    uint32_t num_ch; /* 2, 4, 8, 16 or 32 */
    bool multi_kernel;
    bool dense; /* needs multi_kernel */
} yodann_chip;

/* The fields are wider than the stream's, so that a wrong value is refused, not truncated. */
typedef struct yodann_header {
    uint32_t in_channels, out_channels;   /* C, O */
    uint32_t height, width;               /* H, W, without the padding */
    uint32_t kernel_height, kernel_width; /* kh, kw */
    uint32_t pad_top, pad_bottom, pad_left, pad_right;
    bool keep_filters; /* reuse the previous job's weights, scales and biases */
    bool raw_sums;     /* return exact sums in place of scaled results */
} yodann_header;

typedef struct yodann_sizes {
    uint32_t in_words;     /* the header included */
    uint32_t out_words[2]; /* by stream */
    uint32_t out_height, out_width;
} yodann_sizes;

/* The numbers are stable: new ones are added at the end. */
typedef enum yodann_status {
    YODANN_OK = 0,
    /* A header's rules. */
    YODANN_BAD_KERNEL = 1,
    YODANN_BAD_PADDING = 2,
    YODANN_BAD_IN_CHANNELS = 3,
    YODANN_BAD_OUT_CHANNELS = 4,
    YODANN_BAD_HEIGHT = 5,
    YODANN_BAD_WIDTH = 6,
    YODANN_EMPTY_OUTPUT = 7,
    YODANN_NO_PREVIOUS_JOB = 8,
    YODANN_FILTERS_DIFFER = 9,
    /* Data and buffers. */
    YODANN_NULL_ARRAY = 10,
    YODANN_SHORT_BUFFER = 11,
    YODANN_BAD_WEIGHT = 12,
    YODANN_BAD_CODE = 13,
    YODANN_BAD_LENGTH = 14,
    /* A yodann_chip that the RTL cannot be. */
    YODANN_BAD_CHIP = 15
} yodann_status;

/* Returns YODANN_OK if the chip takes this header, or else one rule that it breaks. `previous` is
 * the header of the job sent just before, or NULL if there was none since a reset or clear. */
yodann_status yodann_check(const yodann_chip *chip, const yodann_header *header,
                           const yodann_header *previous);

/* Returns a static string, never NULL. */
const char *yodann_message(yodann_status status);

/* Returns all zeros for a header that breaks a rule whatever the chip and the previous job. */
yodann_sizes yodann_measure(const yodann_header *header);

/* Checks a job and writes its yodann_measure(header).in_words words.
 *
 * pixels[C][H][W], scales[O] and biases[O] are Q2.9 codes, -2048 to 2047. weights[O][C][kh][kw]
 * are +1 or -1. With keep_filters, the weights, scales and biases are not read and may be NULL. */
yodann_status yodann_encode(const yodann_chip *chip, const yodann_header *header,
                            const yodann_header *previous, const int16_t *pixels,
                            const int8_t *weights, const int16_t *scales, const int16_t *biases,
                            uint16_t *words, size_t capacity);

/* Writes results[O][out_height][out_width] from exactly one job's words of each output stream:
 * Q2.9 codes, or with raw_sums the exact sums. Bits above a word's low twelve are ignored, so
 * `last` may be left there. A stream of no words may be NULL. */
yodann_status yodann_decode(const yodann_header *header, const uint16_t *out0, size_t length0,
                            const uint16_t *out1, size_t length1, int32_t *results,
                            size_t capacity);

#ifdef __cplusplus
}
#endif

#endif /* YODANN_H */
