// Start-up, devices, contexts and memory.
#include "standin.h"

#include <pthread.h>
#include <stdarg.h>
#include <sys/mman.h>
#include <unistd.h>

struct Counts counts;
CUresult fault;

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static bool initialised;
static struct CUctx_st { int retained; } primary;
static __thread CUcontext current;
static Allocation *allocations;
static size_t used;

long setting(const char *name, long otherwise) {
  const char *value = getenv(name);
  return value && *value ? atol(value) : otherwise;
}

CUresult broken(CUresult status, const char *format, ...) {
  const char *path = getenv("STANDIN_LOG");
  FILE *log = path ? fopen(path, "a") : stderr;
  va_list arguments;
  va_start(arguments, format);
  vfprintf(log, format, arguments);
  va_end(arguments);
  fputc('\n', log);
  if (path) fclose(log);
  return status;
}

CUresult enter(const char *call, bool needs_context) {
  pthread_mutex_lock(&lock);
  if (!initialised) return broken(CUDA_ERROR_NOT_INITIALIZED, "%s before cuInit", call);
  if (needs_context && !current) return broken(CUDA_ERROR_INVALID_CONTEXT, "%s with no context current on the thread", call);
  return needs_context ? fault : CUDA_SUCCESS;
}

void leave(CUresult *status) { pthread_mutex_unlock(&lock); }

// These two are for the tests. A real fault lasts as long as the process.
void standin_counts(struct Counts *copy) { *copy = counts; }
void standin_recover(void) { fault = CUDA_SUCCESS; }

CUresult cuInit(unsigned flags) {
  REQUIRE(flags == 0, CUDA_ERROR_INVALID_VALUE);
  initialised = setting("STANDIN_DEVICES", 1) > 0;
  return initialised ? CUDA_SUCCESS : CUDA_ERROR_NO_DEVICE;
}

CUresult cuDriverGetVersion(int *version) {
  *version = setting("STANDIN_VERSION", CUDA_VERSION);
  return CUDA_SUCCESS;
}

CUresult cuGetErrorString(CUresult status, const char **text) {
  *text = status == CUDA_ERROR_OUT_OF_MEMORY ? "out of memory" : "refused by the stand-in driver";
  return CUDA_SUCCESS;
}

CUresult cuDeviceGetCount(int *count) {
  CALL(false);
  *count = setting("STANDIN_DEVICES", 1);
  return CUDA_SUCCESS;
}

CUresult cuDeviceGet(CUdevice *device, int ordinal) {
  CALL(false);
  REQUIRE(ordinal >= 0 && ordinal < setting("STANDIN_DEVICES", 1), CUDA_ERROR_INVALID_DEVICE);
  *device = ordinal;
  return CUDA_SUCCESS;
}

CUresult cuDeviceGetName(char *name, int size, CUdevice device) {
  CALL(false);
  snprintf(name, size, "CPU stand-in");
  return CUDA_SUCCESS;
}

int attribute(CUdevice_attribute which) {
  int arch = setting("STANDIN_ARCH", 80);
  int kilobytes = arch == 75 ? 64 : arch / 2 == 40 ? 164 : arch == 90 ? 228 : 100;
  switch (which) {
  case CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR: return arch / 10;
  case CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MINOR: return arch % 10;
  case CU_DEVICE_ATTRIBUTE_MULTIPROCESSOR_COUNT: return setting("STANDIN_PROCESSORS", 108);
  case CU_DEVICE_ATTRIBUTE_MAX_SHARED_MEMORY_PER_BLOCK: return 48 << 10;
  case CU_DEVICE_ATTRIBUTE_MAX_SHARED_MEMORY_PER_BLOCK_OPTIN: return (kilobytes - (arch >= 80)) << 10;
  case CU_DEVICE_ATTRIBUTE_MAX_SHARED_MEMORY_PER_MULTIPROCESSOR: return kilobytes << 10;
  case CU_DEVICE_ATTRIBUTE_MAX_THREADS_PER_MULTIPROCESSOR: return 1024;
  case CU_DEVICE_ATTRIBUTE_CLOCK_RATE: return 1410000;
  case CU_DEVICE_ATTRIBUTE_SINGLE_TO_DOUBLE_PRECISION_PERF_RATIO: return 2;
  default: return -1;
  }
}

CUresult cuDeviceGetAttribute(int *value, CUdevice_attribute which, CUdevice device) {
  CALL(false);
  REQUIRE((*value = attribute(which)) >= 0, CUDA_ERROR_INVALID_VALUE);
  return CUDA_SUCCESS;
}

static size_t capacity(void) { return setting("STANDIN_MEMORY", 4L << 30); }
static size_t unused(void) { return used < capacity() ? capacity() - used : 0; }

CUresult cuDeviceTotalMem(size_t *bytes, CUdevice device) {
  CALL(false);
  *bytes = capacity();
  return CUDA_SUCCESS;
}

CUresult cuDevicePrimaryCtxRetain(CUcontext *context, CUdevice device) {
  CALL(false);
  primary.retained++;
  *context = &primary;
  return CUDA_SUCCESS;
}

CUresult cuCtxSetCurrent(CUcontext context) {
  CALL(false);
  REQUIRE(!context || (context == &primary && primary.retained), CUDA_ERROR_INVALID_CONTEXT);
  current = context;
  return CUDA_SUCCESS;
}

CUresult cuMemGetInfo(size_t *free, size_t *total) {
  CALL(true);
  *free = unused();
  *total = capacity();
  return CUDA_SUCCESS;
}

static size_t round_up(size_t n, size_t to) { return (n + to - 1) / to * to; }

// An allocation ends at a page that cannot be touched, and its addresses are
// never used again.
static CUresult allocate(void **at, size_t size, bool pinned) {
  REQUIRE(size > 0, CUDA_ERROR_INVALID_VALUE);
  if (unsafe_in_capture("an allocation")) return CUDA_ERROR_STREAM_CAPTURE_UNSUPPORTED;
  if (++counts.allocations == setting("STANDIN_FAIL_ALLOCATION", 0) || (!pinned && size > unused())) return CUDA_ERROR_OUT_OF_MEMORY;
  size_t page = getpagesize(), span = round_up(size, page);
  char *pages = mmap(NULL, span + 2 * page, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (pages == MAP_FAILED || mprotect(pages + page, span, PROT_READ | PROT_WRITE)) return CUDA_ERROR_OUT_OF_MEMORY;
  memset(pages + page, 0xff, span);
  Allocation *a = malloc(sizeof *a);
  *a = (Allocation){pages + page + span - round_up(size, 16), size, pinned, NULL, allocations};
  allocations = a;
  used += pinned ? 0 : size;
  counts.live++;
  *at = a->at;
  return CUDA_SUCCESS;
}

static CUresult deallocate(void *at, bool pinned) {
  if (unsafe_in_capture("freeing")) return CUDA_ERROR_STREAM_CAPTURE_UNSUPPORTED;
  Allocation **link = &allocations;
  while (*link && ((*link)->at != at || (*link)->pinned != pinned)) link = &(*link)->next;
  REQUIRE(*link, CUDA_ERROR_INVALID_VALUE);
  Allocation *a = *link;
  *link = a->next;
  oclgrind_forget(a);
  size_t page = getpagesize();
  mmap((void *)((size_t)a->at / page * page), round_up(a->size, page), PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0);
  used -= pinned ? 0 : a->size;
  counts.live--;
  free(a);
  return CUDA_SUCCESS;
}

Allocation *allocation_of(const void *at, size_t size, bool pinned) {
  for (Allocation *a = allocations; a; a = a->next)
    if (a->pinned == pinned && (const char *)at >= a->at && (const char *)at + size <= a->at + a->size) return a;
  return NULL;
}

CUresult cuMemAlloc(CUdeviceptr *at, size_t size) {
  CALL(true);
  return allocate((void **)at, size, false);
}

CUresult cuMemAllocHost(void **at, size_t size) {
  CALL(true);
  return allocate(at, size, true);
}

CUresult cuMemFree(CUdeviceptr at) {
  CALL(true);
  return deallocate((void *)at, false);
}

CUresult cuMemFreeHost(void *at) {
  CALL(true);
  return deallocate(at, true);
}
