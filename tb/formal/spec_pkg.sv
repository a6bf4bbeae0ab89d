// What docs/stream-format.md says of a job, and which operator of a SoP unit has which tap.
//
// Nothing here comes from the RTL. Numbers are signed and wide enough never to wrap.
package spec_pkg;

  typedef enum logic [2:0] {
    Header,
    Judging,  // one cycle, in which no word is read
    Filters,
    Scales,
    Biases,
    Pixels,   // until the last result is in an output's buffer
    Refused
  } phase_e;

  typedef struct packed {shortint kh, kw, inputs, outputs;} shape_t;

  typedef struct packed {
    shape_t shape;
    shortint top, bottom, left, right, height, width, out_height, out_width;
    logic keep, raw, reserved;
  } spec_t;

  // These two compare, as plain vectors, in the order of the stream.
  typedef struct packed {shortint x, y, c;} place_t;
  typedef struct packed {shortint c, j, i, group;} filter_word_t;

  function automatic spec_t decode(input logic [6:0][11:0] words);
    spec_t job;
    job.keep = words[0][0];
    job.raw = words[0][1];
    job.shape.kw = 16'(words[1][2:0]);
    job.shape.kh = 16'(words[1][5:3]);
    job.right = 16'(words[2][2:0]);
    job.left = 16'(words[2][5:3]);
    job.bottom = 16'(words[2][8:6]);
    job.top = 16'(words[2][11:9]);
    job.shape.inputs = 16'(words[3][8:0]);
    job.shape.outputs = 16'(words[4][8:0]);
    job.height = 16'(words[5][10:0]);
    job.width = 16'(words[6]);
    job.reserved = |{words[0][11:2], words[1][11:6], words[3][11:9], words[4][11:9], words[5][11]};
    job.out_height = job.height + job.top + job.bottom - job.shape.kh + 1;
    job.out_width = job.width + job.left + job.right - job.shape.kw + 1;
    return job;
  endfunction

  function automatic logic in_range(input shortint value, input shortint low, input shortint high);
    return low <= value && value <= high;
  endfunction

  // How many kernels share a SoP unit.
  function automatic shortint split_of(input shape_t shape, input int dense);
    if (dense != 0 && shape.kh <= 3 && shape.kw <= 3) return 4;
    return shape.kh <= 5 && shape.kw <= 5 ? 2 : 1;
  endfunction

  function automatic logic shape_fits(input shape_t shape, input int num_ch, input int dense);
    shortint split = split_of(shape, dense);
    logic kernel = in_range(shape.kh, 1, 7) && in_range(shape.kw, 1, 7);
    logic inputs = in_range(shape.inputs, 1, 16'(split == 4 ? 2 * num_ch : num_ch));
    return kernel && inputs && in_range(shape.outputs, 1, 16'(split * num_ch));
  endfunction

  // All the rules of a header but the one for kept filters.
  function automatic logic job_fits(input spec_t job, input int num_ch, input int dense);
    logic padding = job.top + job.bottom < job.shape.kh && job.left + job.right < job.shape.kw;
    logic image = in_range(job.height, 1, 1024) && in_range(job.width, 1, 4095);
    logic results = job.out_height >= 1 && job.out_width >= 1;
    logic memory = job.height * job.shape.inputs <= (split_of(job.shape, dense) == 4 ? 3072 : 1024);
    logic shape = shape_fits(job.shape, num_ch, dense);
    return !job.reserved && shape && padding && image && results && memory;
  endfunction

  // The first place of the next pixel: down the column, and then on to the next one.
  function automatic place_t next_pixel(input place_t at, input shortint rows);
    return at.y + 1 == rows ? '{x: at.x + 1, y: 0, c: 0} : '{x: at.x, y: at.y + 1, c: 0};
  endfunction

  function automatic logic in_last_pixel(input place_t at, input spec_t job);
    return at.x + 1 == job.out_width && at.y + 1 == job.out_height;
  endfunction

  // A kernel has a square of operators with this side. A smaller one is filled up with zero pixels.
  function automatic shortint side_of(input shortint split);
    return split == 4 ? 3 : split == 2 ? 5 : 7;
  endfunction

  // The kernel whose sum an operator is part of.
  function automatic shortint owner_of(input shortint operator, input shortint split);
    shortint half = operator >= 25 ? 1 : 0;
    return split == 1 ? 0 : split == 4 && operator - 25 * half >= 9 ? half + 2 : half;
  endfunction

  // The image's columns take kw - 1 slots in turn.
  function automatic logic [2:0] slots_of(input shape_t shape);
    return shape.kw == 1 ? 3'd1 : 3'(shape.kw - 1);
  endfunction

  // The slot that is from -8 to 7 columns on. Any number of slots divides 60.
  function automatic logic [2:0] slot_after(input logic [2:0] slot,
                                            input logic signed [3:0] columns, input shape_t shape);
    return 3'((7'(slot) + 7'(columns) + 7'd60) % 7'(slots_of(shape)));
  endfunction

  // Where tap (i, j) lies in the square. Rows and columns beyond the kernel's keep their numbers.
  // `turn` is the slot of the kernel's leftmost column.
  function automatic logic [2:0] row_of(input logic [2:0] i, input shape_t shape);
    return i < shape.kh ? 3'(shape.kh - 1 - i) : i;
  endfunction

  function automatic logic [2:0] column_of(input logic [2:0] j, input logic [2:0] turn,
                                           input shape_t shape);
    logic [3:0] slot = 4'(j) + 4'(turn);
    if (j + 1 >= shape.kw) return j + 1 == shape.kw ? 3'd0 : j;
    return 3'(slot < slots_of(shape) ? slot : slot - slots_of(shape)) + 3'd1;
  endfunction

  function automatic logic [5:0] operator_of(input logic [1:0] kernel, input logic [2:0] i,
                                             input logic [2:0] j, input logic [2:0] turn,
                                             input shape_t shape, input int dense);
    logic [5:0] first = (kernel[0] ? 6'd25 : 6'd0) + (kernel[1] ? 6'd9 : 6'd0);
    logic [5:0] side = 6'(side_of(split_of(shape, dense)));
    return first + side * 6'(row_of(i, shape)) + 6'(column_of(j, turn, shape));
  endfunction

endpackage
