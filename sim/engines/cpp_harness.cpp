// Runs frames through a generated model.hpp, whose namespace is MODEL. It is a library for ctypes
// on the ports' fields. With PROGRAM defined it is a program on their bytes, because the address
// sanitiser must own its process.
#include "model.hpp"

#ifndef PROGRAM

#define RUN_FRAMES(top, inputs, outputs)                                                    \
    extern "C" void run_##top(int64_t frames, const top::Ctrl *ctrl, const top::Din *din,   \
                              top::Dout *dout, top::Status *status) {                       \
        for (int64_t i = 0; i < frames; i++)                                                \
            top::run(ctrl[i], din + i * inputs, dout + i * outputs, status[i]);             \
    }

using namespace MODEL;
RUN_FRAMES(receiver, c::frame_length, c::users)
RUN_FRAMES(decoder, c::n, (c::is_soft ? c::n : 1))

#else

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static bool take(void *data, size_t size) { return fread(data, 1, size, stdin) == size; }

// A frame on stdin is the number of its din beats, ctrl and din; on stdout it is dout and status.
// din gets just the room that it needs, so that the sanitiser sees a read past its end.
#define SERVE(top)                                                                          \
    if (argc == 2 && !strcmp(argv[1], #top)) {                                              \
        using namespace MODEL::top;                                                         \
        for (int32_t sent; take(&sent, sizeof sent);) {                                     \
            uint8_t ctrl[ctrl_bytes], dout[dout_beats * dout_bytes], status[status_bytes];  \
            uint8_t *din = static_cast<uint8_t *>(malloc(sent * din_bytes));                \
            if (!take(ctrl, sizeof ctrl) || !take(din, sent * din_bytes)) return 1;         \
            memset(dout, 0xa5, sizeof dout);                                                \
            memset(status, 0xa5, sizeof status);                                            \
            run_bytes(ctrl, din, dout, status, sent);                                       \
            fwrite(dout, 1, sizeof dout, stdout);                                           \
            fwrite(status, 1, sizeof status, stdout);                                       \
            free(din);                                                                      \
        }                                                                                   \
        return 0;                                                                           \
    }

int main(int argc, char **argv) {
    SERVE(receiver)
    SERVE(decoder)
    return 2;
}

#endif
