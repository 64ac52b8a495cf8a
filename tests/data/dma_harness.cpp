// Moves one transfer each way through a verilated DMA wrapper of 64 bits, as an AXI DMA does.
#include <algorithm>
#include <cstdint>
#include <cstring>

#include "Vcore.h"

static Vcore* reset_core() {
    Vcore* core = new Vcore;
    for (int edge = 0; edge < 4; edge++) {
        core->aclk = edge & 1;
        core->eval();
    }
    core->aresetn = core->m_axis_tready = 1;
    return core;
}

// Gives the bytes up to tlast, or -1 if they overran `room` or never came. One reset serves all calls.
extern "C" __attribute__((visibility("default"))) int move(
    const uint8_t* source, int size, uint8_t* sink, int room) {
    static Vcore& core = *reset_core();
    int sent = 0, received = 0;
    for (int clock = 0; clock < 1000000; clock++) {
        const int count = std::min(8, size - sent);
        core.s_axis_tvalid = count > 0;
        core.s_axis_tkeep = (1 << count) - 1;
        core.s_axis_tlast = sent + count == size;
        std::memcpy(&core.s_axis_tdata, source + sent, count);
        core.aclk = 0;
        core.eval();

        if (core.s_axis_tready) sent += count;
        const int kept = core.m_axis_tvalid ? __builtin_popcount(core.m_axis_tkeep) : 0;
        const bool ends = core.m_axis_tvalid && core.m_axis_tlast;
        if (received + kept > room) return -1;
        std::memcpy(sink + received, &core.m_axis_tdata, kept);
        received += kept;
        core.aclk = 1;
        core.eval();
        if (ends) return received;
    }
    return -1;
}
