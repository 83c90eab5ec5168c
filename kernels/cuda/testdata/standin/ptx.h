// What the output of ptx.py needs.
#include <fenv.h>
#include <stdint.h>
#include <tgmath.h>

extern int standin_thread, standin_block, standin_blocks;
extern void *standin_shared, standin_barrier(int line), *standin_misaligned(void);

#define INTEGERS(n) typedef uint##n##_t b##n, u##n; typedef int##n##_t s##n;
INTEGERS(8) INTEGERS(16) INTEGERS(32) INTEGERS(64)
typedef float f32;
typedef double f64;
typedef _Bool pred;

#define ONES(n) (((__int128)1 << (n)) - 1)
#define PICK(i) (((b << 32 | a) >> 8 * (c >> 4 * i & 7) & 255) << 8 * i)
#define aligned(at, size) ((at) % (size) ? standin_misaligned() : (void *)(at))

// as_T reads a register, and of_T gives the bits to write to one. An integer needs only a cast.
#define as_f32(x) ((union { u32 bits; f32 value; }){.bits = x}.value)
#define as_f64(x) ((union { u64 bits; f64 value; }){.bits = x}.value)
#define of_f32(x) ((union { u32 bits; f32 value; }){.value = x}.bits)
#define of_f64(x) ((union { u64 bits; f64 value; }){.value = x}.bits)
#define as_pred(x) ((x) & 1)
#define of_pred(x) ((x) & 1)
