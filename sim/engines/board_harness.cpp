// A verilated board top, seen from the other end of its serial line. Loaded by simulated_board.py.
#include <cstdint>

#include "Vcore.h"
#include "verilated.h"

#define EXPORT extern "C" __attribute__((visibility("default")))

struct Board {
    VerilatedContext context;
    Vcore top{(context.threads(1), &context)};
    int64_t bit_clocks = 0;
    int64_t clocks_in_byte = -1;  // since the start bit of the byte that the board is sending
    unsigned bits = 0;
};

EXPORT Board* board_open(int64_t bit_clocks) {
    Board* board = new Board;
    board->bit_clocks = bit_clocks;
    board->top.uart_rx = 1;
    return board;
}

EXPORT void board_close(Board* board) { delete board; }

// Runs for `byte_times`, sending `count` bytes in the first of them.
// Returns how many bytes the board sent, at most one more than `byte_times`.
EXPORT int64_t board_run(Board* board, int64_t byte_times, const uint8_t* sent, int64_t count,
                         uint8_t* received) {
    const int64_t bit = board->bit_clocks;
    int64_t heard = 0;
    for (int64_t byte = 0; byte < byte_times; byte++) {
        const unsigned levels = byte < count ? 0x200u | sent[byte] << 1 : 0x3ffu;
        for (int64_t clock = 0; clock < 10 * bit; clock++) {
            board->top.uart_rx = levels >> clock / bit & 1;
            for (int level : {0, 1}) {
                board->top.clk = level;
                board->top.eval();
            }
            int64_t& at = board->clocks_in_byte;
            if (at < 0 && board->top.uart_tx) continue;
            if (++at % bit == bit / 2) board->bits = board->bits >> 1 | board->top.uart_tx << 9;
            if (at == 9 * bit + bit / 2) {
                if (board->top.uart_tx) received[heard++] = board->bits >> 1 & 0xff;
                at = -1;
            }
        }
    }
    return heard;
}
