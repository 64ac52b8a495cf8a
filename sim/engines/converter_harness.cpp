// Drives a verilated bench with two clocks. Loaded by converter_bench.py with ctypes.
#include <cstdint>
#include <cstring>
#include <vector>

#include "Vcore.h"
#include "verilated.h"

#define EXPORT extern "C" __attribute__((visibility("default")))

struct Bench {
    VerilatedContext context;
    Vcore top{(context.threads(1), &context)};
    double tick_clocks = 1;  // the converter's period, in the core's
    int64_t clocks = 0, ticks = 0;
    std::vector<uint8_t> log;
};

// An array of rows. Verilator keeps every port little-endian.
struct Rows {
    uint8_t* data;
    int64_t count, bytes;
};

static void rise(Vcore& top, CData& clock) {
    if (clock) {
        clock = 0;
        top.eval();
    }
    top.aclk = top.tick_clk = 0;
    clock = 1;
    top.eval();
}

EXPORT Bench* bench_open(double tick_clocks) {
    Bench* bench = new Bench;
    bench->tick_clocks = tick_clocks;
    bench->top.eval();
    rise(bench->top, bench->top.aclk);
    bench->top.aresetn = 1;
    return bench;
}

EXPORT void bench_close(Bench* bench) { delete bench; }

// One tick of the converter's clock for each row of `given`, with a row of `seen` before each.
// Meanwhile the core's side is offered the rows of `feed`. Afterwards `log` has what it logged.
EXPORT void bench_run(Bench* bench, const Rows* given, Rows* seen, const Rows* feed, Rows* log) {
    Vcore& top = bench->top;
    bench->log.clear();
    for (int64_t tick = 0, fed = 0; tick < given->count; tick++, bench->ticks++) {
        for (; bench->clocks < bench->ticks * bench->tick_clocks; bench->clocks++) {
            if (feed->count) {
                top.feed_valid = fed < feed->count;
                if (top.feed_valid)
                    std::memcpy((void*)&top.feed_data, feed->data + fed * feed->bytes, feed->bytes);
                top.eval();
                fed += top.feed_valid && top.feed_ready;
            }
            if (top.log_valid) {
                const uint8_t* row = (const uint8_t*)&top.log_data;
                bench->log.insert(bench->log.end(), row, row + log->bytes);
            }
            rise(top, top.aclk);
        }
        std::memcpy((void*)&top.tick_in, given->data + tick * given->bytes, given->bytes);
        std::memcpy(seen->data + tick * seen->bytes, (const void*)&top.tick_out, seen->bytes);
        rise(top, top.tick_clk);
    }
    log->data = bench->log.data();
    log->count = bench->log.size() / log->bytes;
}
