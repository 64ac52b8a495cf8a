/* A user's program for the header of any top: packs and unpacks arbitrary bytes, and prints them. */
#include <stdio.h>

#include "noma_rx.h"

static void fill(void *data, size_t size) {
    static uint32_t state = 1;
    for (size_t i = 0; i < size; i++) ((uint8_t *)data)[i] = (uint8_t)((state = state * 69069 + 1) >> 24);
}

static void show(const char *title, const void *data, size_t size) {
    printf("%s ", title);
    for (size_t i = 0; i < size; i++) printf("%02x", ((const uint8_t *)data)[i]);
    printf("\n");
}

#define PACK(stream, size)                         \
    do {                                           \
        noma_rx_##stream##_t fields;               \
        uint8_t beat[size] = {0};                  \
        fill(&fields, sizeof fields);              \
        noma_rx_##stream##_pack(&fields, beat);    \
        show(#stream, beat, size);                 \
    } while (0)

#define UNPACK(stream, size)                       \
    do {                                           \
        static noma_rx_##stream##_t fields;        \
        uint8_t beat[size];                        \
        fill(beat, size);                          \
        noma_rx_##stream##_unpack(beat, &fields);  \
        show(#stream, &fields, sizeof fields);     \
    } while (0)

int main(void) {
    PACK(ctrl, NOMA_RX_CTRL_BYTES);
    PACK(din, NOMA_RX_DIN_BYTES);
    UNPACK(dout, NOMA_RX_DOUT_BYTES);
    UNPACK(status, NOMA_RX_STATUS_BYTES);
#ifdef NOMA_RX_REQUEST_BYTES /* since release 2 */
    static noma_rx_request_t requests[2];
    static noma_rx_answer_t answers[2];
    uint8_t out[2 * NOMA_RX_REQUEST_BYTES], in[2 * NOMA_RX_ANSWER_BYTES + 1];
    fill(requests, sizeof requests);
    fill(in, sizeof in);
    show("requests", out, noma_rx_pack_requests(requests, 2, out));
    show("answers", answers, sizeof *answers * noma_rx_unpack_answers(in, sizeof in, answers));
#endif
    return 0;
}
