// Prints what each expression in names.h is: its type, and its value if it is data.
#include <cstdio>
#include <typeinfo>

namespace noma_rx_model {}
using namespace noma_rx_model;

template <typename T> static void value(const T &number) { std::printf(" %lld", (long long)number); }
template <typename T> static void value(T *const &) {}
template <typename T, typename Owner> static void value(T Owner::*const &) {}
template <typename T, int size> static void value(const T (&table)[size]) {
    uint32_t sum = 0;
    for (unsigned i = 0; i < sizeof table; i++) sum = sum * 31 + reinterpret_cast<const uint8_t *>(table)[i];
    std::printf(" %x", sum);
}

#define SHOW(x) std::printf("%s", typeid(x).name()), value(x), std::printf("\n");

int main() {
#include "names.h"
}
