// Runs kernels compiled as C. Each thread of a block is a coroutine that gives
// way at a barrier, and the order of threads and of blocks keeps turning round.
#include "standin.h"

#include <dlfcn.h>
#include <ucontext.h>
#include <unistd.h>

static const char dialect[] =
    "#include <tgmath.h>\n"
    "extern int standin_thread, standin_block, standin_blocks;\n"
    "extern void *standin_shared, standin_barrier(int line);\n"
    "typedef struct __attribute__((aligned(16))) { float x, y, z, w; } float4;\n"
    "typedef struct __attribute__((aligned(16))) { double x, y; } double2;\n"
    "#define rsqrt(x) (1 / sqrt(x))\n"
    "#define KERNEL(name, resident) void name(BUFFERS)\n"
    "#define FUNCTION static\n"
    "#define GLOBAL\n"
    "#define LOCAL\n"
    "#define RESTRICT\n"
    "#define SHARED_MEMORY void *memory = standin_shared\n"
    "#define BARRIER standin_barrier(__LINE__)\n"
    "#define THREAD standin_thread\n"
    "#define BLOCK standin_block\n"
    "#define BLOCKS standin_blocks\n"
    "#define WIDE unsigned long long\n"
    "#line 1\n";

int standin_thread, standin_block, standin_blocks;
void *standin_shared;

// Builds what the shell commands in front make of the text.
static void *build(const char *front, const char *prelude, const char *text) {
  char path[4096], command[16384];
  snprintf(path, sizeof path, "%s/standin-XXXXXX", getenv("TMPDIR") ? getenv("TMPDIR") : "/tmp");
  close(mkstemp(path));
  snprintf(command, sizeof command, "%s cc -O%ld -shared -fPIC -fno-strict-aliasing -ffp-contract=off -w -I'" SOURCES "' -x c -o '%s' - -lm",
           front, setting("STANDIN_OPTIMISE", 0), path);
  FILE *compiler = popen(command, "w");
  fputs(prelude, compiler);
  fputs(text, compiler);
  dlopen("libcuda.so.1", RTLD_NOW | RTLD_NOLOAD | RTLD_GLOBAL); // the kernels use the names above
  void *code = pclose(compiler) ? NULL : dlopen(path, RTLD_NOW);
  unlink(path);
  return code;
}

void *native_compile(const char *source) { return build("", dialect, source); }

void *native_translate(const char *ptx) { return build("sed -e \"$STANDIN_EDIT_PTX\" | python3 '" SOURCES "/ptx.py' |", "", ptx); }

void *standin_misaligned(void) {
  static _Alignas(16) char elsewhere[16];
  if (!fault) fault = broken(CUDA_ERROR_MISALIGNED_ADDRESS, "a kernel used a misaligned address");
  return elsewhere;
}

void *native_function(void *code, const char *name) { return dlsym(code, name); }

// Unoptimised, the translated PTX of a large kernel has a frame of some hundred kB.
enum { STACK = 4 << 20, ENDED = -1 };

// After its first switch a coroutine uses these jumps, which make no system call.
typedef void *Jump[5];
static Jump scheduler, threads[MOST_THREADS];
static bool started[MOST_THREADS];
static int stopped_at;
static const Launch *running;

static __attribute__((noinline)) void jump(Jump to) { __builtin_longjmp(to, 1); }

__attribute__((noinline)) void standin_barrier(int line) {
  stopped_at = line;
  if (!__builtin_setjmp(threads[standin_thread])) jump(scheduler);
}

static void serve(void) {
  for (;;) {
    const CUdeviceptr *a = running->arguments;
    ((void (*)())running->function->code)(a[0], a[1], a[2], a[3], a[4], a[5], a[6], a[7], a[8], a[9], a[10], a[11], a[12], a[13], a[14], a[15]);
    standin_barrier(ENDED);
  }
}

static void start(void) {
  static ucontext_t context;
  getcontext(&context);
  context.uc_stack = (stack_t){.ss_sp = malloc(STACK), .ss_size = STACK};
  makecontext(&context, serve, 0);
  started[standin_thread] = true;
  setcontext(&context);
}

static __attribute__((noinline)) void resume(void) {
  if (__builtin_setjmp(scheduler)) return;
  if (!started[standin_thread]) start();
  jump(threads[standin_thread]);
}

static bool run_block(bool backward) {
  for (int line = 0; line != ENDED; backward = !backward) {
    for (unsigned i = 0; i < running->threads; i++) {
      standin_thread = backward ? running->threads - 1 - i : i;
      resume();
      if (i > 0 && stopped_at != line) {
        memset(started, 0, sizeof started);
        return broken(CUDA_SUCCESS, "threads of a block stopped at lines %d and %d", line, stopped_at);
      }
      line = stopped_at;
    }
  }
  return true;
}

bool native_run(const Launch *launch) {
  enum { FENCE = 4096 };
  unsigned char *shared = standin_shared = aligned_alloc(16, launch->shared + FENCE);
  running = launch;
  standin_blocks = launch->blocks;
  bool ok = true, backward = counts.kernels / 2 % 2;
  for (unsigned i = 0; ok && i < launch->blocks; i++) {
    standin_block = backward ? launch->blocks - 1 - i : i;
    memset(shared, 0xff, launch->shared + FENCE);
    ok = run_block(i % 2);
    if (shared[launch->shared] != 0xff || memcmp(shared + launch->shared, shared + launch->shared + 1, FENCE - 1))
      ok = broken(CUDA_SUCCESS, "a block wrote beyond its shared memory");
  }
  free(shared);
  return ok;
}
