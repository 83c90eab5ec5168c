// Modules and their functions.
#include "standin.h"

#include <elf.h>
#include <glob.h>
#include <limits.h>

static char *read_file(const char *path, size_t *size) {
  FILE *file = fopen(path, "rb");
  if (!file) return NULL;
  fseek(file, 0, SEEK_END);
  *size = ftell(file);
  rewind(file);
  char *content = calloc(*size + 1, 1);
  *size = fread(content, 1, *size, file);
  fclose(file);
  return content;
}

// Finds the source of real machine code in dotd's cache.
static void find_source(CUmodule module, const char *image) {
  char pattern[4096];
  snprintf(pattern, sizeof pattern, "%s/dotd/cuda/*.bin", getenv("XDG_CACHE_HOME"));
  glob_t found;
  if (glob(pattern, 0, NULL, &found)) return;
  for (size_t i = 0; i < found.gl_pathc && !module->source; i++) {
    size_t size, same = 0;
    char *path = found.gl_pathv[i], *file = read_file(path, &size), *cached = strchr(file, '\n') + 1;
    size -= cached - file;
    while (same < size && cached[same] == image[same]) same++;
    if (same < size) {
      free(file);
      continue;
    }
    module->image = cached;
    module->image_size = size;
    strcpy(strrchr(path, '.'), ".cu");
    module->source = read_file(path, &size);
  }
  globfree(&found);
}

CUresult cuModuleLoadData(CUmodule *loaded, const void *image) {
  CALL(true);
  CUmodule module = calloc(1, sizeof *module);
  if (strncmp(image, ELFMAG, SELFMAG) == 0) {
    const Elf64_Ehdr *header = image;
    unsigned arch = (header->e_ident[EI_ABIVERSION] >= 8 ? header->e_flags >> 8 : header->e_flags) & 0xff;
    REQUIRE(header->e_machine == EM_CUDA && arch == setting("STANDIN_ARCH", 80), CUDA_ERROR_NO_BINARY_FOR_GPU);
    find_source(module, image);
  } else {
    module->source = strdup(image);
  }
  REQUIRE(module->source, CUDA_ERROR_INVALID_IMAGE);
  module->ptx = strstr(module->source, ".address_size 64");
  module->oclgrind = setting("STANDIN_OCLGRIND", 0);
  module->code = (module->ptx ? native_translate : module->oclgrind ? oclgrind_compile : native_compile)(module->source);
  REQUIRE(module->code, CUDA_ERROR_INVALID_IMAGE);
  counts.modules++;
  counts.live++;
  *loaded = module;
  return CUDA_SUCCESS;
}

CUresult cuModuleUnload(CUmodule module) {
  CALL(true);
  REQUIRE(module && !module->unloaded, CUDA_ERROR_INVALID_HANDLE);
  module->unloaded = true;
  counts.live--;
  return CUDA_SUCCESS;
}

// Reads from the text how a kernel may be launched.
static void describe(CUfunction function, const char *name) {
  const char *text = function->module->source, *list, *end;
  if (function->module->ptx) {
    char entry[256];
    snprintf(entry, sizeof entry, ".entry %s(", name);
    list = strstr(text, entry), end = strchr(list, ')');
    function->most_threads = atoi(strstr(end, ".maxntid") + strlen(".maxntid"));
  } else {
    list = strstr(text, "#define BUFFERS"), end = strchr(list, '\n');
    function->most_threads = atoi(strstr(text, "#define THREADS") + strlen("#define THREADS"));
  }
  for (function->arguments = 1; list < end; list++) function->arguments += *list == ',';
}

CUresult cuModuleGetFunction(CUfunction *function, CUmodule module, const char *name) {
  CALL(true);
  REQUIRE(module && !module->unloaded, CUDA_ERROR_INVALID_HANDLE);
  char section[256];
  int length = snprintf(section, sizeof section, ".text.%s", name);
  REQUIRE(!module->image || memmem(module->image, module->image_size, section, length + 1), CUDA_ERROR_NOT_FOUND);
  void *code = module->oclgrind ? oclgrind_function(module->code, name) : native_function(module->code, name);
  REQUIRE(code, CUDA_ERROR_NOT_FOUND);
  *function = malloc(sizeof **function);
  **function = (struct CUfunc_st){module, code, attribute(CU_DEVICE_ATTRIBUTE_MAX_SHARED_MEMORY_PER_BLOCK)};
  describe(*function, name);
  REQUIRE((*function)->arguments <= MOST_ARGUMENTS, CUDA_ERROR_INVALID_IMAGE);
  return CUDA_SUCCESS;
}

CUresult cuFuncSetAttribute(CUfunction function, CUfunction_attribute which, int value) {
  CALL(true);
  REQUIRE(function && which == CU_FUNC_ATTRIBUTE_MAX_DYNAMIC_SHARED_SIZE_BYTES, CUDA_ERROR_INVALID_VALUE);
  REQUIRE(value >= 0 && value <= attribute(CU_DEVICE_ATTRIBUTE_MAX_SHARED_MEMORY_PER_BLOCK_OPTIN), CUDA_ERROR_INVALID_VALUE);
  function->most_shared = value;
  return CUDA_SUCCESS;
}

void run_kernel(const Launch *launch) {
  CUmodule module = launch->function->module;
  for (int i = 0; i < launch->function->arguments; i++) {
    Allocation *a = allocation_of((void *)launch->arguments[i], 1, false);
    if (!a || a->at != (char *)launch->arguments[i]) fault = broken(CUDA_ERROR_ILLEGAL_ADDRESS, "argument %d is not a live allocation", i);
  }
  if (module->unloaded) fault = broken(CUDA_ERROR_LAUNCH_FAILED, "a module was unloaded before its kernel ran");
  if (++counts.kernels == setting("STANDIN_FAIL_KERNEL", 0)) fault = CUDA_ERROR_LAUNCH_FAILED;
  if (counts.kernels > setting("STANDIN_LAST_KERNEL", LONG_MAX)) return;
  if (!fault && !(module->oclgrind ? oclgrind_run(launch) : native_run(launch))) fault = CUDA_ERROR_LAUNCH_FAILED;
}
