// Runs a program on the Verilated engine, beside a memory. engine_runner.py is the only caller.

#include <cstdint>
#include <cstring>

#include "simulation.h"

namespace {

// Kept in step with `_Run` and `_Status` in engine_runner.py.
struct Run {
    uint8_t* memory;
    uint64_t size;
    uint64_t latency;      // from a read's address, or a write's last beat, to the answer
    uint64_t stall_below;  // a channel stalls when a 12-bit random number is below this
    uint64_t random;
    uint64_t patience;  // cycles with no transfer that count as a hang
    uint64_t silent;
    uint64_t now;
    uint64_t bytes_read, bytes_written;  // in whole beats
    uint64_t status, cycles;             // the registers, at the end
};

enum Status { kRunning, kEnded, kHang, kOutsideMemory };
enum Register { kControl = 0x08, kStatus = 0x0C, kIrqEnable = 0x10, kBase = 0x14, kSize = 0x18, kCycles = 0x1C };

// The window ends at the top of the address space, so that a lost address bit shows.
uint64_t base_of(const Run& run) { return ((uint64_t{1} << 32) - run.size) & ~uint64_t{63}; }

// It holds more than the engine can have under way.
template <typename Item>
class Ring {
  public:
    bool empty() const { return head_ == tail_; }
    Item& front() { return items_[head_ % kSize]; }
    void push(const Item& item) { items_[tail_++ % kSize] = item; }
    void pop() { ++head_; }

  private:
    static constexpr uint32_t kSize = 512;
    Item items_[kSize];
    uint32_t head_ = 0, tail_ = 0;
};

struct Burst {
    uint64_t offset, beats;
};

struct Beat {
    uint64_t data, due;
    uint8_t strobes;
    bool last;
};

struct Response {
    Burst burst;
    uint64_t due;
};

}  // namespace

// A read gives what memory held when its address came, and a write takes effect only with its
// response. AXI allows both, and they are the worst case for a read that follows a write.
struct Simulation : Clocked {
    Ring<Beat> read_beats, write_beats;
    Ring<Burst> write_addresses;
    Ring<Response> responses;
    uint64_t whole_writes = 0;  // whose last beat has come, and that have no response due yet

    explicit Simulation(int seed) : Clocked{seed} {
        top.s_axil_awvalid = top.s_axil_wvalid = top.s_axil_arvalid = 0;
        top.s_axil_bready = top.s_axil_rready = 1;
        top.s_axil_wstrb = 0xF;
        top.m_axi_awready = top.m_axi_wready = top.m_axi_arready = 0;
        top.m_axi_bvalid = top.m_axi_rvalid = top.m_axi_bresp = top.m_axi_rresp = 0;
        top.m_axi_bid = top.m_axi_rid = 0;
        reset();
    }

    // These two give up on faulty RTL, which then shows as a hang or as a wrong status.
    void write_register(Register address, uint32_t value) {
        top.s_axil_awaddr = address;
        top.s_axil_wdata = value;
        top.s_axil_awvalid = top.s_axil_wvalid = 1;
        for (int wait = 0; wait < 16 && !top.s_axil_awready; ++wait) tick();
        tick();
        top.s_axil_awvalid = top.s_axil_wvalid = 0;
    }

    uint32_t read_register(Register address) {
        top.s_axil_araddr = address;
        top.s_axil_arvalid = 1;
        for (int wait = 0; wait < 16 && !top.s_axil_arready; ++wait) tick();
        tick();
        top.s_axil_arvalid = 0;
        return top.s_axil_rdata;
    }

    void commit(Run& run, const Burst& burst) {
        for (uint64_t beat = 0; beat < burst.beats; ++beat, write_beats.pop()) {
            const Beat& written = write_beats.front();
            for (int byte = 0; byte < 8; ++byte) {
                if ((written.strobes >> byte) & 1) {
                    run.memory[burst.offset + 8 * beat + byte] = written.data >> (8 * byte);
                }
            }
        }
    }

    // No output depends on an input within a cycle, so each handshake is known before the edge.
    Status cycle(Run& run) {
        uint64_t dice = 0;  // twelve bits for each channel
        if (run.stall_below) {
            dice = next_random(run.random) << 12;
            dice ^= next_random(run.random);
        }
        const auto moves = [&](int channel) { return ((dice >> (12 * channel)) & 0xfff) >= run.stall_below; };
        const auto inside = [&](const Burst& b) { return b.offset < run.size && b.offset + 8 * b.beats <= run.size; };
        bool moved = false;

        top.m_axi_rvalid = !read_beats.empty() && read_beats.front().due <= run.now && moves(0);
        if (top.m_axi_rvalid) {
            top.m_axi_rdata = read_beats.front().data;
            top.m_axi_rlast = read_beats.front().last;
            read_beats.pop();
            moved = true;
        }
        top.m_axi_bvalid = !responses.empty() && responses.front().due <= run.now && moves(1);
        if (top.m_axi_bvalid) {
            commit(run, responses.front().burst);
            responses.pop();
            moved = true;
        }

        top.m_axi_arready = moves(2);
        if (top.m_axi_arready && top.m_axi_arvalid) {
            const Burst burst{top.m_axi_araddr - base_of(run), top.m_axi_arlen + 1u};
            if (!inside(burst)) return kOutsideMemory;
            for (uint64_t beat = 0; beat < burst.beats; ++beat) {
                uint64_t data;
                std::memcpy(&data, run.memory + burst.offset + 8 * beat, 8);
                read_beats.push({data, run.now + run.latency, 0, beat + 1 == burst.beats});
            }
            run.bytes_read += 8 * burst.beats;
        }
        top.m_axi_awready = moves(3);
        if (top.m_axi_awready && top.m_axi_awvalid) {
            const Burst burst{top.m_axi_awaddr - base_of(run), top.m_axi_awlen + 1u};
            if (!inside(burst)) return kOutsideMemory;
            write_addresses.push(burst);
            run.bytes_written += 8 * burst.beats;
        }
        top.m_axi_wready = moves(4);
        if (top.m_axi_wready && top.m_axi_wvalid) {
            write_beats.push({top.m_axi_wdata, 0, top.m_axi_wstrb, false});
            if (top.m_axi_wlast) ++whole_writes;
        }
        if (whole_writes && !write_addresses.empty()) {
            responses.push({write_addresses.front(), run.now + run.latency});
            write_addresses.pop();
            --whole_writes;
        }

        tick();
        ++run.now;
        run.silent = moved ? 0 : run.silent + 1;
        return run.silent > run.patience ? kHang : kRunning;
    }
};

extern "C" {

Simulation* yodann_open(int seed) { return new Simulation{seed}; }

void yodann_close(Simulation* simulation) { delete simulation; }

// Runs for at most `budget` cycles. The first call starts the program.
int yodann_run(Simulation* simulation, Run* run, uint64_t budget) {
    if (run->now == 0) {
        simulation->write_register(kBase, base_of(*run));
        simulation->write_register(kSize, run->size);
        simulation->write_register(kIrqEnable, 0b110);
        simulation->write_register(kControl, 1);
    }
    for (; budget > 0; --budget) {
        if (const Status status = simulation->cycle(*run)) return status;
        if (simulation->top.irq_o) {
            simulation->top.m_axi_rvalid = simulation->top.m_axi_bvalid = 0;
            run->status = simulation->read_register(kStatus);
            run->cycles = simulation->read_register(kCycles);
            return kEnded;
        }
    }
    return kRunning;
}

}  // extern "C"
