// The loop that a user would write around Verilator's model of the chip.
//
//   stock INPUT OUT0 OUT1
//
// The files hold 16-bit words. It prints the seconds of the loop alone.

#include <chrono>
#include <cstdint>
#include <cstdio>
#include <filesystem>
#include <fstream>
#include <vector>

#include "Vyodann.h"

int main(int, char** arguments) {
    std::vector<uint16_t> in(std::filesystem::file_size(arguments[1]) / 2), out[2];
    std::ifstream{arguments[1], std::ios::binary}.read(reinterpret_cast<char*>(in.data()),
                                                       2 * in.size());
    Vyodann chip;
    const auto tick = [&] {
        chip.clk_i = 0;
        chip.eval();
        chip.clk_i = 1;
        chip.eval();
    };
    chip.out0_ready_i = chip.out1_ready_i = 1;
    tick();
    chip.rst_ni = 1;

    const auto started = std::chrono::steady_clock::now();
    for (size_t sent = 0; sent < in.size() || chip.busy_o;) {
        if ((chip.in_valid_i = sent < in.size())) chip.in_data_i = in[sent];
        sent += chip.in_valid_i && chip.in_ready_o;
        if (chip.out0_valid_o) out[0].push_back(chip.out0_data_o);
        if (chip.out1_valid_o) out[1].push_back(chip.out1_data_o);
        tick();
    }
    const std::chrono::duration<double> taken = std::chrono::steady_clock::now() - started;

    for (int stream = 0; stream < 2; ++stream) {
        std::ofstream{arguments[2 + stream], std::ios::binary}.write(
            reinterpret_cast<char*>(out[stream].data()), 2 * out[stream].size());
    }
    std::printf("%f\n", taken.count());
}
