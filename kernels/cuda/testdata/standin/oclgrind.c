// Runs kernels as OpenCL C in Oclgrind, which checks every access.
#include "standin.h"

#define CL_TARGET_OPENCL_VERSION 120
#include <CL/cl.h>

static const char dialect[] =
    "#pragma OPENCL EXTENSION cl_khr_fp64 : enable\n"
    "#define KERNEL(name, resident) __kernel void name(BUFFERS, __local vec *memory)\n"
    "#define FUNCTION static inline __attribute__((always_inline))\n"
    "#define GLOBAL __global\n"
    "#define LOCAL __local\n"
    "#define RESTRICT\n"
    "#define SHARED_MEMORY\n"
    "#define BARRIER barrier(CLK_LOCAL_MEM_FENCE | CLK_GLOBAL_MEM_FENCE)\n"
    "#define THREAD ((int)get_local_id(0))\n"
    "#define BLOCK ((int)get_group_id(0))\n"
    "#define BLOCKS ((int)get_num_groups(0))\n"
    "#define WIDE ulong\n"
    "#line 1\n";

static cl_device_id device;
static cl_context context;
static cl_command_queue queue;

static void start(void) {
  setenv("OCLGRIND_DATA_RACES", "1", 1);
  setenv("OCLGRIND_UNIFORM_WRITES", "1", 1);
  setenv("OCLGRIND_LOCAL_MEM_SIZE", "262144", 1);
  setenv("OCLGRIND_NUM_THREADS", "1", 1);
  setenv("OCLGRIND_MAX_ERRORS", "1000000", 1);
  cl_platform_id platform;
  clGetPlatformIDs(1, &platform, NULL);
  clGetDeviceIDs(platform, CL_DEVICE_TYPE_ALL, 1, &device, NULL);
  context = clCreateContext(NULL, 1, &device, NULL, NULL, NULL);
  queue = clCreateCommandQueue(context, device, 0, NULL);
}

void *oclgrind_compile(const char *source) {
  if (!context) start();
  cl_program program = clCreateProgramWithSource(context, 2, (const char *[]){dialect, source}, NULL, NULL);
  if (clBuildProgram(program, 1, &device, "-w", NULL, NULL) == CL_SUCCESS) return program;
  static char log[1 << 20];
  clGetProgramBuildInfo(program, device, CL_PROGRAM_BUILD_LOG, sizeof log, log, NULL);
  broken(CUDA_SUCCESS, "%s", log);
  return NULL;
}

void *oclgrind_function(void *code, const char *name) { return clCreateKernel(code, name, NULL); }

void oclgrind_forget(Allocation *a) {
  if (a->checked) clReleaseMemObject(a->checked);
}

bool oclgrind_run(const Launch *launch) {
  cl_kernel kernel = launch->function->code;
  int count = launch->function->arguments;
  cl_int status = clSetKernelArg(kernel, count, launch->shared ? launch->shared : 1, NULL);
  for (int i = 0; i < count; i++) {
    Allocation *a = allocation_of((void *)launch->arguments[i], 1, false);
    // Oclgrind works in the host's memory itself, so copies need not tell it.
    if (!a->checked) a->checked = clCreateBuffer(context, CL_MEM_USE_HOST_PTR, a->size, a->at, NULL);
    status |= clSetKernelArg(kernel, i, sizeof(cl_mem), &a->checked);
  }
  size_t threads = launch->threads, all = threads * launch->blocks;
  status |= clEnqueueNDRangeKernel(queue, kernel, 1, NULL, &all, &threads, 0, NULL, NULL);
  status |= clFinish(queue);
  return status == CL_SUCCESS || broken(CUDA_SUCCESS, "Oclgrind refused a launch");
}
