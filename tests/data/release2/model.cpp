// A user's program for the C++ model: calls both tops and their stages on arbitrary input.
#include <cstdio>

#include "noma_rx_model.hpp"

using namespace noma_rx_model;

static int draw(int limit) {
    static uint32_t state = 1;
    return int((state = state * 69069 + 1) >> 16) % (2 * limit + 1) - limit;
}

// One number stands for all of an array.
template <typename T> static void show(const T &array) {
    uint32_t sum = 0;
    for (unsigned i = 0; i < sizeof array; i++) sum = sum * 31 + reinterpret_cast<const uint8_t *>(&array)[i];
    std::printf(" %x", sum);
}

#define RUN(top, inputs, outputs)                                                             \
    for (int frame = 0; frame < 6; frame++) {                                                 \
        using namespace top;                                                                  \
        uint8_t ctrl[ctrl_bytes], din[din_beats * din_bytes];                                 \
        uint8_t dout[dout_beats * dout_bytes], status[status_bytes];                          \
        for (uint8_t &byte : ctrl) byte = uint8_t(draw(127));                                 \
        for (uint8_t &byte : din) byte = uint8_t(draw(127));                                  \
        run_bytes(ctrl, din, dout, status, din_beats - (frame == 0));                         \
        show(dout), show(status);                                                             \
        Ctrl request;                                                                         \
        Din samples[inputs] = {};                                                             \
        Dout words[outputs];                                                                  \
        Status report;                                                                        \
        unpack(ctrl, 0, request), unpack(din, 0, samples[0]);                                 \
        run(request, samples, words, report);                                                 \
        pack(words[0], dout, 0), pack(report, status, 0);                                     \
        show(dout), show(status);                                                             \
    }                                                                                         \
    std::printf("\n")

static void stages() {
    ChannelWords channel;
    for (auto &row : channel.gains) for (int16_t &word : row) word = int16_t(draw(c::sample_limit / 4));
    for (int row = 0; row < c::rows; row++)
        for (int i = 0; i < c::frame_length; i++) {  // all send zeros
            int sample = draw(i < c::pilots ? c::sample_limit / 8 : c::sample_limit / 2);
            for (int u = 0; u < c::users; u++)
                sample += channel.gains[row][u] * (i < c::pilots && popcount(Bits((u + 1) & i)) % 2 ? -1 : 1);
            channel.samples[row][i] = int16_t(sample);
        }
    channel.noise = c::pilots ? 2500000 : 40000;  // 0.15 in either format
    DetectorState s = {};
    DETECTOR::State own = {};
    Llr posterior[c::users][c::n] = {};
    const int confidence[c::users] = {};
    std::printf("%d", prepare(s, own, channel));
    detect(s, own, posterior, confidence, false);
    show(s.matched), show(s.coupling), show(own), show(s.llr);

    Workspace w = {};
    uint8_t bits[c::n] = {};
#ifdef SHORTCUT
    Llr zeros[c::n];
    for (Llr &llr : zeros) llr = Llr(c::llr_limit - magnitude(draw(3)));
    std::printf(" %d", shortcut(0, zeros, posterior[1], bits));
#endif
    const Decoded decoded = decode(w, c::channel_generators[0], s.llr[0], posterior[0], bits);
    show(decoded), show(posterior), show(bits);
    const Thresholds t = thresholds(w);
    const Found found = search(w, t.evidence, c::bonus[t.basis_index], t.margin);
    std::printf(" %d %d %d", found.best, found.logit, found.tried);
#ifdef CALIBRATED
    std::printf(" %d", calibrated_output(w, found.best, t.evidence, bits, posterior[0]));
#endif
    compete(w, reencode(w, 1), c::distance_limit);
    show(w.best), show(w.rival);

    ReceiverWords out;
    std::printf(" %d", receive(channel, 0, out));
    show(out.codewords), show(out.confidence), show(out.teps);
    std::printf("\n");
}

int main() {
    RUN(receiver, c::frame_length, c::users);
    RUN(decoder, c::n, c::n);
    for (int frame = 0; frame < 4; frame++) stages();
}
