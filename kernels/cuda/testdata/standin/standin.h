// What the parts of the stand-in driver share. One lock guards all of it.
#define _GNU_SOURCE
#include <cuda.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_ARGUMENTS = 16, MOST_THREADS = 1024, MOST_NODES = 256 };

typedef struct Allocation {
  char *at;
  size_t size;
  bool pinned;
  void *checked; // Oclgrind's buffer over the same memory
  struct Allocation *next;
} Allocation;

struct CUmod_st {
  char *source, *image;
  size_t image_size;
  bool ptx, oclgrind, unloaded;
  void *code;
};

struct CUfunc_st {
  CUmodule module;
  void *code;
  unsigned most_shared, most_threads;
  int arguments;
};

typedef struct {
  CUfunction function;
  unsigned blocks, threads, shared;
  CUdeviceptr arguments[MOST_ARGUMENTS];
} Launch;

extern struct Counts {
  long allocations, launches, kernels, replays, uploads, downloads, live, modules, library, bytes;
} counts;
extern CUresult fault; // once a kernel has failed, every call returns this

long setting(const char *name, long otherwise);
CUresult broken(CUresult status, const char *format, ...);
int attribute(CUdevice_attribute which);
CUresult unsafe_in_capture(const char *call);
Allocation *allocation_of(const void *at, size_t size, bool pinned);
// Queues a library's work, which owns data.
CUresult queue_call(CUstream stream, void (*run)(void *data), void *data);
void run_kernel(const Launch *launch);

CUresult enter(const char *call, bool needs_context);
void leave(CUresult *status);
#define CALL(needs_context) \
  __attribute__((cleanup(leave))) CUresult entered = enter(__func__, needs_context); \
  if (entered) return entered
#define REQUIRE(condition, status) \
  if (!(condition)) return broken(status, "%s needs %s", __func__, #condition)

void *native_compile(const char *source);
void *native_translate(const char *ptx);
void *native_function(void *code, const char *name);
bool native_run(const Launch *launch);

void *oclgrind_compile(const char *source);
void *oclgrind_function(void *code, const char *name);
bool oclgrind_run(const Launch *launch);
void oclgrind_forget(Allocation *allocation);
