#include "yodann.h"

enum {
    WORD_BITS = 12,
    WORD_MASK = 0xfff,
    HEADER_WORDS = 7,
    MIN_CODE = -2048,
    MAX_CODE = 2047,
    MAX_NUM_CH = 32,
    MAX_KERNEL = 7,
    MAX_DUAL_KERNEL = 5, /* up to here, a job may have 2 * NumCh output channels */
    MAX_QUAD_KERNEL = 3, /* and up to here, on the dense chip, twice the channels each way */
    MAX_CHANNELS = 511,  /* what the header's nine bits hold */
    MAX_HEIGHT = 1024,
    MAX_COLUMN = 1024, /* H * C */
    MAX_QUAD_COLUMN = 3072,
    MAX_WIDTH = 4095
};

static bool in_range(uint32_t value, uint32_t max) { return value >= 1 && value <= max; }

/* before + after < kernel, without a sum that could wrap. */
static bool padding_fits(uint32_t before, uint32_t after, uint32_t kernel) {
    return before < kernel && after < kernel - before;
}

static bool kernel_up_to(const yodann_header *h, uint32_t side) {
    return h->kernel_height <= side && h->kernel_width <= side;
}

/* The rules that need neither NumCh nor the previous job. Each bounds the fields that the next
 * computes with, and together they keep every length and index in this file below 2^31. */
static yodann_status check_shape(const yodann_header *h, bool dense) {
    if (!in_range(h->kernel_height, MAX_KERNEL) || !in_range(h->kernel_width, MAX_KERNEL))
        return YODANN_BAD_KERNEL;
    if (!padding_fits(h->pad_top, h->pad_bottom, h->kernel_height) ||
        !padding_fits(h->pad_left, h->pad_right, h->kernel_width))
        return YODANN_BAD_PADDING;
    if (!in_range(h->in_channels, MAX_CHANNELS)) return YODANN_BAD_IN_CHANNELS;
    if (!in_range(h->out_channels, MAX_CHANNELS)) return YODANN_BAD_OUT_CHANNELS;
    const uint32_t column =
        dense && kernel_up_to(h, MAX_QUAD_KERNEL) ? MAX_QUAD_COLUMN : MAX_COLUMN;
    if (!in_range(h->height, MAX_HEIGHT) || h->height * h->in_channels > column)
        return YODANN_BAD_HEIGHT;
    if (!in_range(h->width, MAX_WIDTH)) return YODANN_BAD_WIDTH;
    if (h->height + h->pad_top + h->pad_bottom < h->kernel_height ||
        h->width + h->pad_left + h->pad_right < h->kernel_width)
        return YODANN_EMPTY_OUTPUT;
    return YODANN_OK;
}

yodann_status yodann_check(const yodann_chip *chip, const yodann_header *header,
                           const yodann_header *previous) {
    const uint32_t num_ch = chip->num_ch;
    if (num_ch < 2 || num_ch > MAX_NUM_CH || (num_ch & (num_ch - 1))) return YODANN_BAD_CHIP;
    if (chip->dense && !chip->multi_kernel) return YODANN_BAD_CHIP;

    const yodann_status status = check_shape(header, chip->dense);
    if (status != YODANN_OK) return status;

    const uint32_t kh = header->kernel_height, kw = header->kernel_width;
    if (!chip->multi_kernel && (kh != MAX_KERNEL || kw != MAX_KERNEL)) return YODANN_BAD_KERNEL;
    const bool quad = chip->dense && kernel_up_to(header, MAX_QUAD_KERNEL);
    const uint32_t inputs = quad ? 2 * num_ch : num_ch;
    const uint32_t outputs = kernel_up_to(header, MAX_DUAL_KERNEL) ? 2 * inputs : inputs;
    if (header->in_channels > inputs) return YODANN_BAD_IN_CHANNELS;
    if (header->out_channels > outputs) return YODANN_BAD_OUT_CHANNELS;

    if (!header->keep_filters) return YODANN_OK;
    if (!previous) return YODANN_NO_PREVIOUS_JOB;
    if (previous->in_channels != header->in_channels ||
        previous->out_channels != header->out_channels || previous->kernel_height != kh ||
        previous->kernel_width != kw)
        return YODANN_FILTERS_DIFFER;
    return YODANN_OK;
}

const char *yodann_message(yodann_status status) {
    switch (status) { /* No default, so that the compiler reports a missing message. */
    case YODANN_OK:
        return "no error";
    case YODANN_BAD_KERNEL:
        return "the kernel's height and width must be 1 to 7, and both 7 without MultiKernel";
    case YODANN_BAD_PADDING:
        return "the padding along each axis must total less than the kernel's size";
    case YODANN_BAD_IN_CHANNELS:
        return "input channels must be 1 to NumCh, or to 2 * NumCh with Dense and up to 3x3";
    case YODANN_BAD_OUT_CHANNELS:
        return "output channels must be 1 to NumCh, or to 2 * NumCh with a kernel up to 5x5, "
               "or to 4 * NumCh with Dense and up to 3x3";
    case YODANN_BAD_HEIGHT:
        return "height times input channels must be 1 to 1024, "
               "or to 3072 with Dense, up to 3x3 and a height up to 1024";
    case YODANN_BAD_WIDTH:
        return "width must be 1 to 4095";
    case YODANN_EMPTY_OUTPUT:
        return "the padded image must be at least as large as the kernel";
    case YODANN_NO_PREVIOUS_JOB:
        return "keep_filters needs a previous job";
    case YODANN_FILTERS_DIFFER:
        return "keep_filters needs the previous job's channel counts and kernel size";
    case YODANN_NULL_ARRAY:
        return "an array that the job needs is NULL";
    case YODANN_SHORT_BUFFER:
        return "the buffer is too short for the job";
    case YODANN_BAD_WEIGHT:
        return "weights must be +1 or -1";
    case YODANN_BAD_CODE:
        return "pixels, scales and biases must be -2048 to 2047";
    case YODANN_BAD_LENGTH:
        return "an output stream's length is not the job's";
    case YODANN_BAD_CHIP:
        return "num_ch must be 2, 4, 8, 16 or 32, and dense needs multi_kernel";
    }
    return "unknown status";
}

static uint32_t pixel_count(const yodann_header *h) {
    return h->in_channels * h->height * h->width;
}

static uint32_t taps_per_filter(const yodann_header *h) {
    return h->in_channels * h->kernel_height * h->kernel_width;
}

yodann_sizes yodann_measure(const yodann_header *header) {
    yodann_sizes n = {0, {0, 0}, 0, 0};
    if (check_shape(header, true) != YODANN_OK) return n;

    const uint32_t channels = header->out_channels;
    const uint32_t groups = (channels + WORD_BITS - 1) / WORD_BITS;
    n.in_words = HEADER_WORDS + pixel_count(header);
    if (!header->keep_filters) n.in_words += taps_per_filter(header) * groups + 2 * channels;

    n.out_height =
        header->height + header->pad_top + header->pad_bottom - header->kernel_height + 1;
    n.out_width = header->width + header->pad_left + header->pad_right - header->kernel_width + 1;
    const uint32_t words_per_channel = n.out_height * n.out_width * (header->raw_sums ? 2u : 1u);
    n.out_words[0] = words_per_channel * ((channels + 1) / 2);
    n.out_words[1] = words_per_channel * (channels / 2);
    return n;
}

static bool all_codes(const int16_t *codes, uint32_t count) {
    for (uint32_t i = 0; i < count; i++)
        if (codes[i] < MIN_CODE || codes[i] > MAX_CODE) return false;
    return true;
}

static bool all_signs(const int8_t *weights, uint32_t count) {
    for (uint32_t i = 0; i < count; i++)
        if (weights[i] != 1 && weights[i] != -1) return false;
    return true;
}

static uint16_t word(uint32_t bits) { return (uint16_t)(bits & WORD_MASK); }

/* Each put_ function writes one section and returns its end. */
static uint16_t *put_header(uint16_t *out, const yodann_header *h) {
    *out++ = word((h->raw_sums ? 2u : 0u) | (h->keep_filters ? 1u : 0u));
    *out++ = word(h->kernel_height << 3 | h->kernel_width);
    *out++ = word(h->pad_top << 9 | h->pad_bottom << 6 | h->pad_left << 3 | h->pad_right);
    *out++ = word(h->in_channels);
    *out++ = word(h->out_channels);
    *out++ = word(h->height);
    *out++ = word(h->width);
    return out;
}

static uint16_t *put_tap(uint16_t *out, const yodann_header *h, const int8_t *tap) {
    const uint32_t stride = taps_per_filter(h);
    for (uint32_t first = 0; first < h->out_channels; first += WORD_BITS) {
        uint32_t bits = 0;
        for (uint32_t i = 0; i < WORD_BITS && first + i < h->out_channels; i++)
            if (tap[(first + i) * stride] > 0) bits |= 1u << i;
        *out++ = word(bits);
    }
    return out;
}

static uint16_t *put_filters(uint16_t *out, const yodann_header *h, const int8_t *weights) {
    for (uint32_t c = 0; c < h->in_channels; c++)
        for (uint32_t x = 0; x < h->kernel_width; x++)
            for (uint32_t y = 0; y < h->kernel_height; y++)
                out = put_tap(out, h, &weights[(c * h->kernel_height + y) * h->kernel_width + x]);
    return out;
}

static uint16_t *put_codes(uint16_t *out, const int16_t *codes, uint32_t count) {
    for (uint32_t i = 0; i < count; i++) *out++ = word((uint32_t)codes[i]);
    return out;
}

static uint16_t *put_pixels(uint16_t *out, const yodann_header *h, const int16_t *pixels) {
    for (uint32_t x = 0; x < h->width; x++)
        for (uint32_t y = 0; y < h->height; y++)
            for (uint32_t c = 0; c < h->in_channels; c++)
                *out++ = word((uint32_t)pixels[(c * h->height + y) * h->width + x]);
    return out;
}

yodann_status yodann_encode(const yodann_chip *chip, const yodann_header *header,
                            const yodann_header *previous, const int16_t *pixels,
                            const int8_t *weights, const int16_t *scales, const int16_t *biases,
                            uint16_t *words, size_t capacity) {
    const yodann_status status = yodann_check(chip, header, previous);
    if (status != YODANN_OK) return status;

    const bool load = !header->keep_filters;
    const uint32_t channels = header->out_channels;
    if (!words || !pixels || (load && (!weights || !scales || !biases))) return YODANN_NULL_ARRAY;
    if (capacity < yodann_measure(header).in_words) return YODANN_SHORT_BUFFER;
    if (load) {
        if (!all_signs(weights, channels * taps_per_filter(header))) return YODANN_BAD_WEIGHT;
        if (!all_codes(scales, channels) || !all_codes(biases, channels)) return YODANN_BAD_CODE;
    }
    if (!all_codes(pixels, pixel_count(header))) return YODANN_BAD_CODE;

    words = put_header(words, header);
    if (load) {
        words = put_filters(words, header, weights);
        words = put_codes(words, scales, channels);
        words = put_codes(words, biases, channels);
    }
    put_pixels(words, header, pixels);
    return YODANN_OK;
}

/* Reads one result and moves the stream past it. */
static int32_t take_result(const uint16_t **stream, bool raw_sums) {
    uint32_t bits = word(*(*stream)++);
    if (raw_sums) bits |= (uint32_t)word(*(*stream)++) << WORD_BITS;
    /* Extends the sign by subtraction: shifts of negative values are not portable. */
    const uint32_t sign = raw_sums ? UINT32_C(0x800000) : UINT32_C(0x800);
    return (int32_t)(bits ^ sign) - (int32_t)sign;
}

yodann_status yodann_decode(const yodann_header *header, const uint16_t *out0, size_t length0,
                            const uint16_t *out1, size_t length1, int32_t *results,
                            size_t capacity) {
    const yodann_status status = check_shape(header, true);
    if (status != YODANN_OK) return status;

    const yodann_sizes n = yodann_measure(header);
    if (length0 != n.out_words[0] || length1 != n.out_words[1]) return YODANN_BAD_LENGTH;
    if (!results || !out0 || (length1 > 0 && !out1)) return YODANN_NULL_ARRAY;
    if (capacity < header->out_channels * n.out_height * n.out_width) return YODANN_SHORT_BUFFER;

    for (uint32_t x = 0; x < n.out_width; x++)
        for (uint32_t y = 0; y < n.out_height; y++)
            for (uint32_t o = 0; o < header->out_channels; o++)
                results[(o * n.out_height + y) * n.out_width + x] =
                    take_result(o % 2 ? &out1 : &out0, header->raw_sums);
    return YODANN_OK;
}
