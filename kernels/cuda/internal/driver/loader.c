//go:build gpu

// Defines the functions of the driver and of NVRTC that dotd calls, each as a
// jump to the library's own. NVIDIA's headers check every signature here, and
// their macros pick the versioned symbols.

#include <cuda.h>
#include <dlfcn.h>
#include <nvrtc.h>
#include <pthread.h>
#include <signal.h>
#include <string.h>

#include "algebra.h"

#define DRIVER(F) \
  F(cuDriverGetVersion, (int *a), (a)) \
  F(cuGetErrorString, (CUresult a, const char **b), (a, b)) \
  F(cuDeviceGetCount, (int *a), (a)) \
  F(cuDeviceGet, (CUdevice *a, int b), (a, b)) \
  F(cuDeviceGetName, (char *a, int b, CUdevice c), (a, b, c)) \
  F(cuDeviceGetAttribute, (int *a, CUdevice_attribute b, CUdevice c), (a, b, c)) \
  F(cuDeviceTotalMem, (size_t *a, CUdevice b), (a, b)) \
  F(cuDevicePrimaryCtxRetain, (CUcontext *a, CUdevice b), (a, b)) \
  F(cuCtxSetCurrent, (CUcontext a), (a)) \
  F(cuMemGetInfo, (size_t *a, size_t *b), (a, b)) \
  F(cuMemAlloc, (CUdeviceptr *a, size_t b), (a, b)) \
  F(cuMemFree, (CUdeviceptr a), (a)) \
  F(cuMemAllocHost, (void **a, size_t b), (a, b)) \
  F(cuMemFreeHost, (void *a), (a)) \
  F(cuMemcpyHtoDAsync, (CUdeviceptr a, const void *b, size_t c, CUstream d), (a, b, c, d)) \
  F(cuMemcpyDtoHAsync, (void *a, CUdeviceptr b, size_t c, CUstream d), (a, b, c, d)) \
  F(cuStreamCreate, (CUstream *a, unsigned b), (a, b)) \
  F(cuStreamDestroy, (CUstream a), (a)) \
  F(cuStreamSynchronize, (CUstream a), (a)) \
  F(cuStreamWaitEvent, (CUstream a, CUevent b, unsigned c), (a, b, c)) \
  F(cuStreamBeginCapture, (CUstream a, CUstreamCaptureMode b), (a, b)) \
  F(cuStreamEndCapture, (CUstream a, CUgraph *b), (a, b)) \
  F(cuEventCreate, (CUevent *a, unsigned b), (a, b)) \
  F(cuEventDestroy, (CUevent a), (a)) \
  F(cuEventRecord, (CUevent a, CUstream b), (a, b)) \
  F(cuEventSynchronize, (CUevent a), (a)) \
  F(cuGraphInstantiateWithFlags, (CUgraphExec *a, CUgraph b, unsigned long long c), (a, b, c)) \
  F(cuGraphCreate, (CUgraph *a, unsigned b), (a, b)) \
  F(cuGraphAddChildGraphNode, (CUgraphNode *a, CUgraph b, const CUgraphNode *c, size_t d, CUgraph e), (a, b, c, d, e)) \
  F(cuGraphDestroy, (CUgraph a), (a)) \
  F(cuGraphExecDestroy, (CUgraphExec a), (a)) \
  F(cuGraphLaunch, (CUgraphExec a, CUstream b), (a, b)) \
  F(cuModuleLoadData, (CUmodule *a, const void *b), (a, b)) \
  F(cuModuleUnload, (CUmodule a), (a)) \
  F(cuModuleGetFunction, (CUfunction *a, CUmodule b, const char *c), (a, b, c)) \
  F(cuFuncSetAttribute, (CUfunction a, CUfunction_attribute b, int c), (a, b, c)) \
  F(cuLaunchKernel, \
    (CUfunction a, unsigned b, unsigned c, unsigned d, unsigned e, unsigned f, unsigned g, unsigned h, CUstream i, \
     void **j, void **k), \
    (a, b, c, d, e, f, g, h, i, j, k))

#define COMPILER(F) \
  F(nvrtcVersion, (int *a, int *b), (a, b)) \
  F(nvrtcGetNumSupportedArchs, (int *a), (a)) \
  F(nvrtcGetSupportedArchs, (int *a), (a)) \
  F(nvrtcCreateProgram, \
    (nvrtcProgram *a, const char *b, const char *c, int d, const char *const *e, const char *const *f), \
    (a, b, c, d, e, f)) \
  F(nvrtcDestroyProgram, (nvrtcProgram *a), (a)) \
  F(nvrtcGetProgramLogSize, (nvrtcProgram a, size_t *b), (a, b)) \
  F(nvrtcGetProgramLog, (nvrtcProgram a, char *b), (a, b)) \
  F(nvrtcGetPTXSize, (nvrtcProgram a, size_t *b), (a, b)) \
  F(nvrtcGetPTX, (nvrtcProgram a, char *b), (a, b)) \
  F(nvrtcGetCUBINSize, (nvrtcProgram a, size_t *b), (a, b)) \
  F(nvrtcGetCUBIN, (nvrtcProgram a, char *b), (a, b))

#define TEXT(name) #name
#define JOIN(a, b) a##b
#define FORWARD(type, absent, name, parameters, arguments) \
  static type(*JOIN(to_, name)) parameters; \
  __attribute__((visibility("hidden"))) type name parameters { \
    return JOIN(to_, name) ? JOIN(to_, name) arguments : absent; \
  }
#define TO_DRIVER(...) FORWARD(CUresult, CUDA_ERROR_NOT_INITIALIZED, __VA_ARGS__)
#define TO_COMPILER(...) FORWARD(nvrtcResult, NVRTC_ERROR_INTERNAL_ERROR, __VA_ARGS__)
#define FIND(name, ...) \
  if (!(JOIN(to_, name) = dlsym(library, TEXT(name)))) return failure();

DRIVER(TO_DRIVER)
COMPILER(TO_COMPILER)

#define FORWARD_AS(name, parameters, arguments) \
  static int(*to_##name) parameters; \
  int dotd_##name parameters { return to_##name arguments; }
#define TO_LIBRARY(...) FORWARD_AS(__VA_ARGS__)
BLAS(TO_LIBRARY)
SOLVER(TO_LIBRARY)

// gorgonia.org/cu calls this as the program starts, and exits if it fails. The
// true one is called by dotd_start.
__attribute__((visibility("hidden"))) CUresult cuInit(unsigned flags) { return CUDA_SUCCESS; }

static CUresult (*to_cuInit)(unsigned);

CUresult dotd_start(void) { return to_cuInit(0); }

static __typeof__(nvrtcCompileProgram) *to_nvrtcCompileProgram;

// NVRTC 12 takes over two signals while it works, and hands them back without
// SA_ONSTACK. Go would then crash at a later interrupt and save no checkpoint.
__attribute__((visibility("hidden"))) nvrtcResult nvrtcCompileProgram(nvrtcProgram program, int count, const char *const *options) {
  static pthread_mutex_t alone = PTHREAD_MUTEX_INITIALIZER;
  struct sigaction interrupt, terminate;
  pthread_mutex_lock(&alone);
  sigaction(SIGINT, NULL, &interrupt);
  sigaction(SIGTERM, NULL, &terminate);
  nvrtcResult result = to_nvrtcCompileProgram(program, count, options);
  sigaction(SIGINT, &interrupt, NULL);
  sigaction(SIGTERM, &terminate, NULL);
  pthread_mutex_unlock(&alone);
  return result;
}

// The text of dlerror belongs to a thread, and a goroutine may leave that.
static const char *failure(void) { return strdup(dlerror()); }

// These return NULL, or what went wrong, for the caller to free.

const char *dotd_open(const char *path, void **library) { return (*library = dlopen(path, RTLD_NOW)) ? NULL : failure(); }

const char *dotd_bind_driver(void *library) {
  FIND(cuInit)
  DRIVER(FIND)
  return NULL;
}

const char *dotd_bind_compiler(void *library) {
  FIND(nvrtcCompileProgram)
  COMPILER(FIND)
  return NULL;
}

const char *dotd_bind_blas(void *library) {
  BLAS(FIND)
  return NULL;
}

const char *dotd_bind_solver(void *library) {
  SOLVER(FIND)
  return NULL;
}
